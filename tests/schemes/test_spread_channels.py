"""`spread` on the Gaussian channel, with many antennas, and with no beacon."""

import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from channel import as_set, complex_normal, random_gains, transmit
from racfade import (
    Aloha,
    Gaussian,
    InvalidInputError,
    Multipath,
    PolarCode,
    Rayleigh,
    Spread,
    read_checkpoint,
    simulate,
)

GAUSSIAN, NO_BEACON = Gaussian(), Rayleigh(asynchronous=True)
EIGHT, FIFTY = Rayleigh(antennas=8), Rayleigh(antennas=50)
# Each with an energy that is ample for a light load.
each_channel = pytest.mark.parametrize(
    ("channel", "ample_db"),
    [(GAUSSIAN, 4), (Rayleigh(antennas=3), 8), (Rayleigh(antennas=16), -4), (NO_BEACON, 17)],
    ids=str,
)


def small(channel, ka=10, **options):
    return Spread.for_load(ka, n=3000, k=60, channel=channel, **options)


def measured(scheme, ka, ebn0_db, frames):
    row = simulate(scheme, ka=ka, ebn0_db=ebn0_db, trials=frames).row(0, named=True)
    assert row["false_alarms"] <= 0.005 * row["sent"]
    return row["pupe"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "n", "pupe", "ka", "ebn0_db", "frames"),
    [
        (GAUSSIAN, 30_000, 0.05, 50, 0.05, 100),
        (GAUSSIAN, 30_000, 0.05, 100, 0.25, 30),
        (GAUSSIAN, 30_000, 0.05, 200, 1.25, 40),
        (GAUSSIAN, 30_000, 0.05, 300, 2.65, 30),
        (FIFTY, 3200, 0.05, 100, -13.2, 16),
        (FIFTY, 3200, 0.05, 800, -10.5, 2),
        (EIGHT, 30_000, 0.1, 100, -6.3, 40),
        (EIGHT, 30_000, 0.1, 1000, -5.8, 4),
        (NO_BEACON, 30_000, 0.1, 100, 9.55, 60),
        (NO_BEACON, 30_000, 0.1, 600, 10.2, 8),
        (Multipath(), 30_000, 0.1, 100, 5.8, 16),
        (Multipath(), 30_000, 0.1, 400, 7.0, 4),
        (Multipath("flat", max_delay=0), 30_000, 0.1, 100, 9.1, 200),
    ],
    ids=str,
)
def test_the_energy_targets(channel, n, pupe, ka, ebn0_db, frames):
    limit = "mean" if channel == GAUSSIAN else "peak"
    scheme = Spread.for_load(ka, n=n, channel=channel, energy_limit=limit)
    assert measured(scheme, ka, ebn0_db, frames) < pupe


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "ka", "n", "k", "ebn0_db"),
    [
        (GAUSSIAN, 100, 38_400, 128, 1),
        (GAUSSIAN, 80, 3200, 32, 5),
        (GAUSSIAN, 300, 200_000, 100, 1),
        (Rayleigh(antennas=2), 100, 140_000, 100, 4),
        (Rayleigh(antennas=256), 60, 1000, 64, -15),
        (NO_BEACON, 40, 4001, 32, 14),
    ],
    ids=str,
)
def test_the_design_rule_works_at_other_sizes(channel, ka, n, k, ebn0_db):
    scheme = Spread.for_load(ka, n=n, k=k, channel=channel)
    assert measured(scheme, ka, ebn0_db, max(900 // ka, 3)) < 0.07
    sent, found = transmit(scheme, np.sign(random_gains(channel, 9, rng())), 20, rng())
    assert as_set(sent) == as_set(found)


def rng():
    return np.random.default_rng(0)


@pytest.mark.slow
@each_channel
def test_an_ldpc_code_serves_too(channel, ample_db):
    scheme = Spread(n=3000, signature_bits=7, channel=channel)
    assert measured(scheme, 10, ample_db + 2, 60) < 0.08


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "ebn0_db"), [(GAUSSIAN, 1), (GAUSSIAN, 30), (EIGHT, -2), (FIFTY, -12)], ids=str
)
def test_two_users_on_one_signature_are_usually_both_decoded(channel, ebn0_db):
    scheme, random, both = Spread.for_load(2, n=3200, channel=channel), rng(), 0
    for _ in range(25):
        messages = random.integers(0, 2, (2, 100))
        messages[1, :20] = messages[0, :20]
        sent, found = transmit(scheme, random_gains(channel, 2, random), ebn0_db, random, messages)
        both += as_set(sent) == as_set(found)
    assert both >= 18


def test_equally_strong_users_on_one_signature_are_told_apart_by_their_gains():
    """The first singular vector mixes their gains, and alone it loses one pair in ten."""
    code, random, both = PolarCode.design(256, 94, crc=12), rng(), 0
    scheme = Spread(n=3200, signature_bits=6, code=code, channel=FIFTY)
    for _ in range(100):
        messages, gains = random.integers(0, 2, (2, 100)), random_gains(FIFTY, 2, random)
        messages[1, :6] = messages[0, :6]
        gains *= 50**0.5 / np.linalg.norm(gains, axis=1, keepdims=True)
        sent, found = transmit(scheme, gains, -12.5, random, messages)
        both += as_set(sent) == as_set(found)
    assert both >= 98


@each_channel
def test_silence_noise_overload_and_great_energy(channel, ample_db):
    scheme, shape = small(channel), (3000, channel.antennas)[: 1 + (channel.antennas > 1)]
    noise = rng().normal(size=shape) if channel == GAUSSIAN else complex_normal(rng(), shape)
    for y in (0 * noise, 1e9 * noise):
        assert scheme.decode(y, ebn0_db=ample_db).shape == (0, 60)
    assert measured(scheme, 3000, ample_db + 10, 2) > 0.9
    for ebn0_db in (40, 100):
        assert measured(scheme, 20, ebn0_db, 10) < 0.02


@pytest.mark.slow
def test_more_energy_does_not_mislead_the_beliefs_about_a_crowd():
    scheme = Spread.for_load(400, channel=GAUSSIAN, energy_limit="mean")
    for ebn0_db in (12, 40, 100):
        assert measured(scheme, 400, ebn0_db, 6) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["peak", "mean"])
def test_power_levels_spend_exactly_the_limit(limit):
    scheme = Spread.for_load(9, n=200, k=20, channel=GAUSSIAN, energy_limit=limit)
    assert len(scheme.levels) > 1
    messages = np.zeros((2**scheme.signature_bits, 20))
    messages[:, : scheme.signature_bits] = [
        *itertools.product([0, 1], repeat=scheme.signature_bits)
    ]
    x = scheme.encode(messages, ebn0_db=10, rng=0)
    assert x.dtype == float
    assert {"peak": np.max, "mean": np.mean}[limit](np.sum(x**2, axis=1)) == pytest.approx(400)


@pytest.mark.parametrize(("name", "value"), [("channel", EIGHT), ("energy_limit", "mean")])
def test_a_setting_assigned_later_cannot_mislabel_a_result(name, value):
    scheme = small(GAUSSIAN)
    setattr(scheme, name, value)
    with pytest.raises(InvalidInputError, match=f"^{name}: the scheme was made for"):
        simulate(scheme, ka=1, ebn0_db=0)


def test_a_word_is_decoded_wherever_it_wraps_round():
    scheme, delays = small(NO_BEACON), [0, 1, 5, 1500, 2995, 2996, 2997, 2999]
    sent, found = transmit(scheme, np.exp(1j * np.arange(8)), 8, rng(), delays=delays)
    assert as_set(sent) == as_set(found)


def test_the_channel_does_delay_the_words():
    aligned = small(Rayleigh())

    class Unaware:
        n, k, channel, encode, decode = 3000, 60, NO_BEACON, aligned.encode, aligned.decode

    assert simulate(Unaware(), ka=5, ebn0_db=20, trials=6, threads=1)["pupe"].item() > 0.9


@pytest.mark.parametrize(
    ("flags", "channel", "pinned"),
    [
        ("--channel gaussian --energy-limit mean --ebn0 1.5", GAUSSIAN, (73, 1, 6)),
        ("--antennas 8 --ebn0 -6", EIGHT, (73, 3, 5)),
        ("--antennas 40 --ebn0 -12.5", Rayleigh(antennas=40), (58, 2, 5)),
        ("--asynchronous --ebn0 9", NO_BEACON, (72, 1, 2)),
        ("--channel multipath --ebn0 6", Multipath(), (80, 1, 5)),
    ],
    ids=["gaussian", "antennas", "rounded rows", "asynchronous", "multipath"],
)
def test_the_flags_checkpoints_pickles_and_revision(cli, tmp_path, flags, channel, pinned):
    """If the pinned counts differ, a trial has changed: raise the revision, and pin it anew."""
    line = f"decode-sim --scheme spread --n 3000 --k 60 --ka 30 --trials 20 --format json {flags}"
    (row,) = json.loads(cli(line, "--threads", 1, "--checkpoint", tmp_path / "c")[1])
    scheme = pickle.loads(pickle.dumps(small(channel, 30, energy_limit=row["energy_limit"])))
    again = simulate(scheme, ka=30, ebn0_db=row["ebn0_db"], trials=20, threads=2)
    stored = read_checkpoint(tmp_path / "c")
    shown = ["code", "channel", "antennas", "energy_limit", "missed", "false_alarms"]
    assert again.select(shown).row(0) == stored.select(shown).row(0) == tuple(map(row.get, shown))
    assert stored.select("missed", "false_alarms", "revision").row(0) == pinned


@pytest.mark.parametrize(
    ("channel", "ka", "n"),
    [
        (GAUSSIAN, 100, 30_000),
        (GAUSSIAN, 300, 30_000),
        (FIFTY, 100, 3200),
        (FIFTY, 800, 3200),
        (NO_BEACON, 600, 30_000),
        (Multipath(), 100, 30_000),
    ],
    ids=str,
)
def test_the_benchmarks_time_the_real_designs(channel, ka, n):
    scheme = Spread.for_load(ka, n=n, channel=channel, energy_limit="mean")
    code, source = (
        scheme.code,
        (Path(__file__).parents[2] / "benches" / "core.rs").read_text("utf-8"),
    )
    named = f"polar_code({code.n}, {code.k}, {code.crc_polynomial:#x})"
    assert any(named in line and f"({ka}, " in line for line in source.splitlines())
    assert len(scheme.levels) == 1 or all(str(level) in source for level in scheme.levels)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: small(EIGHT).decode(np.ones((8, 3000)), ebn0_db=0), "y: .*transposed"),
        (lambda: small(EIGHT).decode(np.ones((3000, 4)), ebn0_db=0), "y: .*has 4 antennas"),
        (lambda: small(EIGHT).decode(np.ones(3000), ebn0_db=0), "y: .*has 1 antenna"),
        (lambda: small(EIGHT).decode(np.full((3000, 8), np.nan), ebn0_db=0), "y: .*NaN"),
        (lambda: small(GAUSSIAN).decode(np.full(3000, 1j), ebn0_db=0), "y: is complex"),
        (lambda: Aloha(n=400).decode(np.ones((400, 8)), ebn0_db=0), "y: .*8 antennas.*spread"),
        (lambda: Aloha(channel=EIGHT), "scheme: aloha is for one antenna"),
        (lambda: Spread(channel=EIGHT, pilot_share=0.1), "pilot_share: "),
        (lambda: Spread(channel=NO_BEACON, slots=2), "slots: "),
        (lambda: Spread(channel=NO_BEACON, signature_bits=16), "signature_bits: .*delays"),
        (lambda: Spread(channel=Rayleigh(antennas=1000), n=10**6), "antennas: "),
        (lambda: Spread(channel=EIGHT, code=PolarCode.design(256, 86, crc=0)), "code: .*sign"),
        (lambda: Rayleigh(antennas=2, asynchronous=True), "asynchronous: "),
        (lambda: Rayleigh(asynchronous="no"), "asynchronous: "),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InvalidInputError, match=f"^{message}"):
        call()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "ka", "n", "k"),
    [
        (GAUSSIAN, 2, 300, 100),
        (GAUSSIAN, 3, 300, 32),
        (GAUSSIAN, 4, 200, 34),
        (GAUSSIAN, 2, 800, 256),
        *((each, 1, 200, 139) for each in (GAUSSIAN, Rayleigh(), EIGHT, NO_BEACON)),
        (Rayleigh(), 1, 800, 512),
        (NO_BEACON, 2, 300, 100),
    ],
    ids=str,
)
def test_a_handful_of_users_decode_in_a_short_frame(channel, ka, n, k):
    scheme = Spread.for_load(ka, n=n, k=k, channel=channel)
    assert simulate(scheme, ka=ka, ebn0_db=40, trials=120 // ka)["pupe"].item() <= 0.05


@pytest.mark.parametrize(
    ("channel", "ka", "n", "k"),
    [(GAUSSIAN, 5, 300, 100), (GAUSSIAN, 30, 200, 100), (Rayleigh(), 5, 200, 100)],
    ids=str,
)
def test_a_short_frame_that_cannot_carry_its_users_gets_a_warning(channel, ka, n, k):
    with pytest.warns(RuntimeWarning, match="whole frames may be lost"):
        scheme = Spread.for_load(ka, n=n, k=k, channel=channel)
    assert simulate(scheme, ka=ka, ebn0_db=40, trials=4)["pupe"].item() > 0.5


def test_a_long_message_gets_no_more_signatures_than_can_be_scanned():
    assert measured(Spread.for_load(2, n=2000, k=256), 2, 40, 2) == 0
