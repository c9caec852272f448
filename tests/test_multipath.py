"""The channel `Multipath`, and what one user with known gains needs on it."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import racfade
from channel import complex_normal
from racfade import InvalidInputError, Multipath, Rayleigh
from racfade.channels import facts_of
from toy_schemes import Beacon, OnAnyChannel

STEADY = {"max_delay": 0, "max_frequency_offset": 0}


def slow_sum(channel, x, rng):
    """Each echo of each sample, through the periodic sinc. It draws in the core's order."""
    n, rate = x.shape[1], channel.symbol_rate
    delays, powers = np.array(channel.echoes).T
    y = np.zeros((n, channel.antennas), complex)
    for word in x:
        normals = rng.normal(size=(channel.antennas, len(delays), 2))
        gains = normals @ [1, 1j] * np.sqrt(powers / 2)
        late = channel.max_delay * special.ndtr(-rng.normal())
        offset = channel.max_frequency_offset * (2 * special.ndtr(-rng.normal()) - 1)
        for t in range(n):
            for delay, gain in zip(delays, gains.T, strict=True):
                lags = t - np.arange(n) - (late + delay) * rate
                kernel = special.diric(2 * np.pi * lags / n, n)
                if n % 2 == 0:  # the band then has -rate / 2, but not rate / 2
                    kernel = kernel * np.exp(-1j * np.pi * lags / n)
                y[t] += np.exp(2j * np.pi * offset * t / rate) * gain * (kernel @ word)
    return y


@given(
    profile=st.sampled_from(["flat", "epa", "etu", "tdl-c"]),
    rate=st.floats(0.18e6, 30e6),
    antennas=st.integers(1, 3),
    n=st.integers(1, 12),
)
def test_it_is_a_slow_sum_in_the_time_domain(profile, rate, antennas, n):
    channel = Multipath(profile, rate, 3 / rate, rate / 10, antennas)
    x = complex_normal(np.random.default_rng(n), (2, n))
    expected = slow_sum(channel, x, np.random.default_rng(1))
    assert channel.transmit(x, np.random.default_rng(1)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("n", [601, 1030])
def test_so_is_a_longer_frame(n):
    channel, x = Multipath(antennas=2), complex_normal(np.random.default_rng(n), (1, n))
    expected = slow_sum(channel, x, np.random.default_rng(1))
    assert channel.transmit(x, np.random.default_rng(1)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("antennas", [1, 3])
def test_flat_with_no_delay_or_offset_is_rayleigh(antennas):
    channels = Multipath("flat", antennas=antennas, **STEADY), Rayleigh(antennas)
    x = complex_normal(np.random.default_rng(0), (5, 40))
    first, second = (each.transmit(x, np.random.default_rng(1)) for each in channels)
    assert first == pytest.approx(second, abs=1e-12)
    options = {"ka": 2, "ebn0_db": 2, "trials": 200, "threads": 1}
    first, second = (racfade.simulate(OnAnyChannel(each), **options) for each in channels)
    assert first["missed"].item() == second["missed"].item() > 0


def test_delays_and_offsets_are_uniform():
    channel, rng = Multipath("flat", 1e6, 8e-6, 500), np.random.default_rng(0)
    # A slow tone's phase shows the delay, once the gain is known from a steady one.
    x = 1 + np.exp(2j * np.pi * np.arange(64) / 64)[None] / 2
    delays, offsets = [], []
    for seed in rng.integers(2**32, size=400):
        steady, both = (channel.transmit(w, np.random.default_rng(seed)) for w in (x**0, x))
        offsets.append(np.angle(steady[1, 0] / steady[0, 0]) / (2 * np.pi) * 1e6)
        delays.append(-np.angle(both[0, 0] / steady[0, 0] - 1) / (2 * np.pi) * 64)
    assert stats.kstest(delays, "uniform", (0, 8)).pvalue > 0.001
    assert stats.kstest(offsets, "uniform", (-500, 1000)).pvalue > 0.001


@pytest.mark.parametrize("name", ["TDL-A", "TDL-B", "TDL-C"])
def test_5gs_profiles_are_the_standards(public_data, name):
    table = json.loads((public_data / "5g" / f"{name}.json").read_text("utf-8"))
    delays, powers = np.array(Multipath(name, delay_spread=3e-7).echoes).T
    shares = 10 ** (np.array(table["powers"]) / 10)
    assert delays == pytest.approx(3e-7 * np.array(table["delays"]), rel=1e-12, abs=0)
    assert powers == pytest.approx(shares / shares.sum())


@pytest.mark.parametrize(
    ("profile", "nanoseconds"),
    [("epa", 43), ("eva", 357), ("etu", 991), ("tdl-a", 100), ("tdl-b", 100), ("tdl-c", 100)],
)
def test_each_profile_has_its_published_delay_spread(profile, nanoseconds):
    delays, powers = np.array(Multipath(profile).echoes).T
    assert 1e9 * np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(
        nanoseconds, abs=0.5
    )


def powers_over_the_band(channel, users):
    pulse, rng = np.eye(1, 256), np.random.default_rng(0)
    return np.array([np.sum(np.abs(channel.transmit(pulse, rng)) ** 2) for _ in range(users)])


@pytest.mark.parametrize(
    "channel", [Multipath(), Multipath("epa"), Multipath("eva", 7.68e6, antennas=2)], ids=str
)
def test_the_law_of_a_users_power_is_that_of_its_frames(channel):
    powers, chances = powers_over_the_band(channel, 4000), np.array([0.02, 0.1, 0.5, 0.9])
    errors = facts_of(channel).power.chance_below(np.quantile(powers, chances)) - chances
    assert (np.abs(errors) < 3.5 * np.sqrt(chances * (1 - chances) / 4000)).all()
    assert powers.mean() == pytest.approx(channel.antennas, rel=0.05)


def test_known_gains_is_the_converse_where_each_echo_is_an_antenna():
    def least_db(channel, curve):
        return racfade.bound(100, channel=channel, curves=curve, pupe=1e-3)["ebn0_db"][0]

    assert least_db(Multipath("flat"), "known-gains") == pytest.approx(
        least_db(Rayleigh(), "converse"), abs=1e-3
    )
    four = Multipath(symbol_rate=1e6, delays=[0, 1e-6, 2e-6, 5e-6], powers_db=[0] * 4)
    assert least_db(four, "known-gains") == pytest.approx(
        least_db(Rayleigh(4), "converse") + 10 * np.log10(4), abs=1e-3
    )


@pytest.mark.slow
def test_known_gains_is_an_approximation_that_a_sample_of_users_confirms():
    (row,) = racfade.bound(100, channel=Multipath()).filter(curve="known-gains").to_dicts()
    assert (row["curve"], row["kind"], row["channel"]) == (
        "known-gains",
        "approximation",
        "multipath",
    )
    sizes = np.sqrt(200 * 10 ** (row["ebn0_db"] / 10) * powers_over_the_band(Multipath(), 20_000))

    def excess(bar):
        accepted = special.logsumexp(special.log_ndtr(-bar / sizes - sizes / 2), b=1 / len(sizes))
        return accepted - np.log(100 / 2**100)

    bar = optimize.brentq(excess, 1, 200)
    assert special.ndtr(bar / sizes - sizes / 2).mean() == pytest.approx(0.1, abs=0.006)


def test_a_users_scheme_gets_the_same_counts_on_any_cores():
    scheme = OnAnyChannel(pickle.loads(pickle.dumps(Multipath("eva", max_delay=1e-7, antennas=2))))
    alone, both = (
        racfade.simulate(scheme, ka=2, ebn0_db=5, trials=60, threads=threads).drop("seconds")
        for threads in (1, 2)
    )
    assert alone.equals(both)
    assert 0 < alone["pupe"].item() < 1


def test_rows_and_checkpoints_tell_its_settings_apart(cli, tmp_path):
    line = "decode-sim --scheme toy_schemes:Beacon --channel multipath --n 8 --k 8 --ka 1 --ebn0 0"
    sets = "--set", "channel.profile=ETU,epa", "--set", "channel.max_delay=0"
    printed = cli(
        f"{line} --trials 3 --threads 1 --format json", *sets, "--checkpoint", tmp_path / "c"
    )
    assert [set(row["settings"].split(", ")) for row in json.loads(printed[1])] == [
        {f"channel.profile={profile}", "channel.max_delay=0"} for profile in ("ETU", "epa")
    ]
    own = Multipath(delays="0 1e-6", powers_db="0 -3")
    options = {"ka": 1, "ebn0_db": 0, "trials": 3, "threads": 1, "checkpoint": tmp_path / "c"}
    row = racfade.simulate(Beacon(8, 8, own), **options).row(0, named=True)
    assert "channel.delays=0.0 1e-06" in row["settings"]
    assert racfade.read_checkpoint(tmp_path / "c")["key"].n_unique() == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"profile": "urban"}, "profile: must be one of .*etu"),
        ({"profile": [0, 1e-6]}, "profile: must be a name"),
        ({"profile": "epa", "delays": [0], "powers_db": [0]}, "profile: .*not both"),
        ({"delays": [0, 1e-6]}, "powers_db: must list"),
        ({"delays": [0, 1e-6], "powers_db": [0]}, "powers_db: has 1, for 2 delays"),
        ({"delays": [0, 310], "powers_db": [0, 0]}, "delays: "),
        ({"delays": [-1e-6], "powers_db": [0]}, "delays: "),
        ({"delays": [0], "powers_db": [np.nan]}, "powers_db: "),
        ({"delay_spread": 1e-7}, "delay_spread: applies only"),
        ({"symbol_rate": 0}, "symbol_rate: "),
        ({"max_delay": 8}, "max_delay: "),
        ({"max_frequency_offset": -1}, "max_frequency_offset: "),
        ({"antennas": 0}, "antennas: "),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(InvalidInputError, match=f"^{message}"):
        Multipath(**settings)


def test_a_bad_setting_on_the_command_line_is_named(cli):
    status, _, error = cli("bound --ka 5 --channel multipath --set channel.max_delay=8us")
    said = "max_delay: must be a number, got '8us'; it is in seconds, as in 300e-9 for 300 ns"
    assert (status, error) == (2, f"racfade: error: {said}\n")


def test_what_needs_constant_gains_is_refused(cli):
    status, _, error = cli("bound --curve converse-blind --ka 5 --channel multipath")
    assert status == 2
    assert "Multipath()" in error
