"""Every built-in scheme in slots, and the slots that a channel calls for."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import racfade
from racfade import (
    Aloha,
    BlockFading,
    Gaussian,
    InvalidInputError,
    Multipath,
    Ofdm,
    Rayleigh,
    Spread,
)
from racfade.baselines import Fasura, Rsma
from racfade.schemes.registry import BASELINES, SCHEMES
from racfade.schemes.slots import Slots

FADING = [name for name in SCHEMES if name not in ("ccs-amp", "spread-polar")]


def made(name, ka, **options):
    if name == "aloha":
        return Aloha(**options)
    return (Spread.for_load if name == "spread" else SCHEMES[name].scheme_class)(ka, **options)


def share_missed(scheme, ka, ebn0_db, trials=4):
    frames = racfade.frames(scheme, ka=ka, ebn0_db=ebn0_db, trials=trials)
    return np.mean([frame.missed for frame in frames])


@given(count=st.integers(1, 70), k=st.integers(14, 40))
def test_the_slots_share_the_messages_evenly_and_give_them_back(count, k):
    messages = np.random.default_rng(k).integers(0, 2, (3000, k), np.uint8)
    slots = Slots(count, 1, k - count.bit_length() + 1)
    chosen, carried = slots.split(messages)
    assert np.bincount(chosen).max() < 3000 / count + 5 * np.sqrt(3000 / count)
    for slot in range(count):
        assert (slots.joined(slot, carried[chosen == slot]) == messages[chosen == slot]).all()


@pytest.mark.parametrize("name", SCHEMES)
def test_each_takes_slots_and_then_keeps_to_one(name):
    channel = Rayleigh(1 if name == "aloha" else 4) if name in FADING else Gaussian()
    scheme = pickle.loads(pickle.dumps(made(name, 6, n=3001, k=40, channel=channel, slots=3)))
    frames = list(racfade.frames(scheme, ka=6, ebn0_db=22, trials=3, diagnose=True))
    energies = np.abs(np.vstack([frame.x[:, :3000] for frame in frames]).reshape(18, 3, 1000)) ** 2
    assert (scheme.n, scheme.k, scheme.slots) == (3001, 40, 3)
    assert (energies.any(axis=2).sum(axis=1) == 1).all()
    assert energies.sum(axis=(1, 2)) == pytest.approx(channel.codeword_energy(40, 22), rel=0.01)
    assert np.mean([frame.missed for frame in frames]) < (0.7 if name == "two-step-rach" else 0.2)
    assert not any(frame.diagnosis.get("gain_error", 0) > 0.1 for frame in frames)


@pytest.mark.filterwarnings("ignore:.*(cannot serve|known to carry)")
@pytest.mark.parametrize("name", FADING)
@pytest.mark.parametrize(
    "channel",
    [
        lambda antennas: BlockFading(500, antennas),
        lambda antennas: Ofdm(120, delay_spread=1e-7, max_doppler=100, antennas=antennas),
        lambda antennas: Multipath("flat", 1e6, 0, 100, antennas, max_doppler=200),
    ],
    ids=["blocks", "ofdm", "motion"],
)
def test_each_has_a_design_where_the_gains_change(name, channel):
    scheme = made(name, 3, n=3100, k=40, channel=channel(1 if name == "aloha" else 4))
    row = racfade.simulate(scheme, ka=3, ebn0_db=20, trials=6, threads=1).row(0, named=True)
    assert row["designed_for"] is None
    assert row["pupe"] < (0.4 if name == "two-step-rach" else 0.15)


@pytest.mark.parametrize("name", ["spread", "odma", "musa"])
def test_a_word_that_is_longer_than_a_block_brings_a_warning_before_the_run(name):
    scheme = made(name, 2, n=600, k=40, channel=BlockFading(20, 2))
    with pytest.warns(RuntimeWarning, match=f"{name} cannot serve 2 users well"):
        table = racfade.simulate(scheme, ka=2, ebn0_db=20, trials=4, threads=1)
    assert table["pupe"].item() > 0.5


@pytest.mark.parametrize(
    ("channel", "n", "fasura", "spread"),
    [
        (Rayleigh(8), 3200, 1, 1),
        (BlockFading(100, 300), 3250, 32, 32),
        (BlockFading(10, 8), 3200, 1, 1),
        (Ofdm(antennas=16), 3360, 10, 4),
        (Ofdm(profile="flat", antennas=16), 3360, 1, 1),
        (Multipath(max_doppler=100), 30_000, 12, 8),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*known to carry")
def test_the_channel_sets_the_slots(channel, n, fasura, spread):
    assert Fasura(100, n=n, k=96, channel=channel).slots == fasura
    assert Spread.for_load(100, n=n, k=96, channel=channel).slots == spread


@pytest.mark.parametrize("kind", [Fasura, Rsma])
def test_a_slot_keeps_to_its_block_where_the_frame_has_some_over(kind):
    scheme = kind(20, n=1090, k=50, channel=BlockFading(100, 8))
    x = next(racfade.frames(scheme, ka=20, ebn0_db=0, decode=False)).x
    assert all(len(set(np.flatnonzero(word) // 100)) == 1 for word in x)


def test_no_decoder_is_told_how_many_a_slot_has():
    scheme, rng = Fasura(16, n=1600, k=50, channel=BlockFading(200, 16)), np.random.default_rng(0)
    messages = rng.integers(0, 2, (6, 50), np.uint8)
    messages[:, :3] = 1  # three times the mean, all in the last slot
    y = scheme.channel.transmit(scheme.encode(messages, ebn0_db=10, rng=rng), rng)
    found = scheme.decode(y + rng.normal(0, 0.5**0.5, (1600, 32)).view(complex), ebn0_db=10)
    assert sorted(map(bytes, found)) == sorted(map(bytes, messages))


def test_spreads_levels_keep_their_mean_in_any_number_of_slots():
    scheme = Spread(slots=3, levels=[(0.5, 1), (0.5, 9)], energy_limit="mean", n=3000)
    messages = np.random.default_rng(0).integers(0, 2, (6000, 100))
    energies = np.sum(np.abs(scheme.encode(messages, ebn0_db=0, rng=0)) ** 2, axis=1)
    assert energies.mean() == pytest.approx(100, rel=0.035)


def test_spread_follows_a_gain_that_drifts():
    """The same words on the same frames, with a receiver that takes the gains for constant."""
    moving, design = Multipath(max_doppler=100), {"slots": 8}
    drifting = Spread.for_load(300, channel=moving, **design)
    constant = Spread.for_load(300, channel=Multipath(), **design)
    frames = racfade.frames(constant, channel=moving, ka=300, ebn0_db=8, trials=4)
    assert np.mean([frame.missed for frame in frames]) > 1.5 * share_missed(drifting, 300, 8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("doppler", "ka", "ebn0_db"), [(100, 100, 6.3), (100, 300, 7.6), (25, 100, 5.8)]
)
def test_spread_meets_its_target_under_motion(doppler, ka, ebn0_db):
    scheme = Spread.for_load(ka, channel=Multipath(max_doppler=doppler))
    row = racfade.simulate(scheme, ka=ka, ebn0_db=ebn0_db, trials=6000 // ka).row(0, named=True)
    assert row["pupe"] < 0.1
    assert row["false_alarm_rate"] < 0.005


@pytest.mark.parametrize("name", ["aloha", "spread", *BASELINES])
@pytest.mark.parametrize("slots", [0, 2.5, 2000])
def test_slots_that_cannot_be_are_refused(name, slots):
    channel = Rayleigh() if name in FADING else Gaussian()
    with pytest.raises(InvalidInputError, match="slot"):
        made(name, 5, n=3000, k=40, channel=channel, slots=slots)
