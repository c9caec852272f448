"""`spread` under echoes, delays and frequency offsets."""

import numpy as np
import pytest

from channel import as_set, complex_normal
from racfade import InvalidInputError, Multipath, Spread, simulate

N, K = 3200, 100


def channel_of(profile, rate, delay, turns, **more):
    return Multipath(profile, rate, delay / rate, turns * rate / N, **more)


def rates(scheme, ka, ebn0_db, frames):
    table = simulate(scheme, ka=ka, ebn0_db=ebn0_db, trials=frames)
    return table.select("pupe", "false_alarm_rate").row(0)


@pytest.mark.parametrize(
    "channel",
    [
        channel_of("flat", 0.18e6, 0, 8),
        channel_of("epa", 7.68e6, 64, 8),
        channel_of("etu", 1.92e6, 16, 2, antennas=2),
        channel_of("tdl-c", 7.68e6, 3, 0, delay_spread=3e-7),
    ],
    ids=lambda channel: channel.profile,
)
def test_it_is_told_nothing_but_the_frame(channel):
    scheme, rng = Spread.for_load(8, n=N, channel=channel), np.random.default_rng(0)
    sent = rng.integers(0, 2, (8, K))
    x = scheme.encode(sent, ebn0_db=30, rng=rng)
    assert np.vecdot(x, x).real == pytest.approx(1000 * K)
    y = channel.transmit(x, rng).squeeze()
    assert as_set(scheme.decode(y + complex_normal(rng, y.shape), ebn0_db=30)) == as_set(sent)


def test_silence_noise_overload_and_great_energy():
    scheme = Spread.for_load(8, n=N, channel=Multipath())
    noise = complex_normal(np.random.default_rng(0), N)
    for y in (0 * noise, 1e9 * noise):
        assert scheme.decode(y, ebn0_db=10).shape == (0, K)
    assert rates(scheme, 1000, 20, 2)[0] > 0.95
    assert rates(scheme, 20, 100, 4)[0] == 0


@pytest.mark.slow
def test_what_cancellation_leaves_of_loud_users_gives_no_false_words():
    scheme = Spread.for_load(100, channel=Multipath())
    for ebn0_db in (25, 30):
        assert max(rates(scheme, 100, ebn0_db, 4)) <= 0.005


@pytest.mark.slow
def test_nor_does_it_at_several_antennas_where_it_has_a_direction():
    scheme = Spread.for_load(2, n=N, channel=Multipath("flat", antennas=4))
    pupe, false_alarms = rates(scheme, 2, 35, 30)
    assert (pupe, false_alarms < 0.05) == (0, True)


@pytest.mark.slow
def test_fitted_taps_do_not_swallow_weak_users():
    scheme = Spread.for_load(8, n=N, channel=channel_of("flat", 1e6, 64, 0))
    assert rates(scheme, 60, 40, 24)[0] < 0.007


@pytest.mark.slow
def test_a_design_for_one_profile_decodes_another():
    designed = Spread.for_load(8, n=N, channel=Multipath("etu"))

    class Elsewhere:
        n, k, channel, encode, decode = N, K, Multipath("epa"), designed.encode, designed.decode

    assert simulate(Elsewhere(), ka=10, ebn0_db=25, trials=8, threads=1)["pupe"].item() < 0.03


def test_a_crowd_gets_levels_and_then_a_warning():
    channel = Multipath()
    assert [len(Spread.for_load(ka, channel=channel).levels) > 1 for ka in (600, 700)] == [0, 1]
    with pytest.warns(RuntimeWarning, match="not known to carry more than about"):
        Spread.for_load(1000, channel=channel)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Spread.for_load(5, channel=Multipath(max_delay=1e-3)), "channel: .*512 symbols"),
        (lambda: Spread.for_load(5, n=10**6, channel=Multipath()), "channel: .*32 turns"),
        (lambda: Spread.for_load(5, n=200, channel=Multipath()), "n: "),
        (lambda: Spread.for_load(5, channel=Multipath(), slots=500), "slots: "),
        (lambda: Spread(channel=Multipath(), pilot_share=0.1), "pilot_share: "),
    ],
)
def test_what_it_cannot_follow_is_named(call, message):
    with pytest.raises(InvalidInputError, match=f"^{message}"):
        call()
