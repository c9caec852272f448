"""The bounds for block fading, multipath and OFDM."""

import itertools

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from racfade import BlockFading, InvalidInputError, Multipath, Ofdm, Rayleigh, benchmark, bound
from racfade.bounds.finite.blind_gains import log_tails
from racfade.bounds.finite.several_gains import least_chance_below


def least_db(channel, curve, ka=100, **options):
    return bound(ka, channel=channel, curves=curve, **options)["ebn0_db"].item()


@pytest.mark.parametrize(
    ("channel", "converse", "blind"),
    [
        (BlockFading(30_000), 7.49, 7.88),
        (BlockFading(7500), 1.49, 2.31),
        (BlockFading(100), -1.22, 1.38),
        (Multipath(), 0.20, 3.48),
        (Multipath("eva"), 0.20, 4.02),
    ],
    ids=str,
)
def test_they_have_the_values_of_an_independent_program(channel, converse, blind):
    rows = {row["curve"]: row for row in bound(100, channel=channel).to_dicts()}
    assert rows["converse"]["ebn0_db"] == pytest.approx(converse, abs=0.03)
    assert rows["blind-gains"]["ebn0_db"] == pytest.approx(blind, abs=0.03)
    assert (rows["converse"]["kind"], rows["blind-gains"]["kind"]) == ("converse", "approximation")


@pytest.mark.parametrize(
    "channel",
    [BlockFading(40_000, 3), Multipath("flat", antennas=3), Ofdm(profile="flat", antennas=3)],
    ids=str,
)
def test_one_gain_is_rayleigh_fading(channel):
    for ours, plain in [("converse", "converse"), ("blind-gains", "converse-blind")]:
        assert least_db(channel, ours) == pytest.approx(least_db(Rayleigh(3), plain), abs=1e-4)


def splits(parts, steps):
    return {
        tuple(sorted(np.diff([0, *cuts, steps]) / steps))
        for cuts in itertools.combinations_with_replacement(range(steps + 1), parts - 1)
    }


@pytest.mark.parametrize(("blocks", "antennas"), [(2, 1), (3, 1), (4, 1), (2, 2)])
@pytest.mark.parametrize("ebn0_db", [-4, -1, 3])
def test_no_split_of_the_energy_beats_the_converse(blocks, antennas, ebn0_db):
    """By brute force: each split's own best test, over a sample of its gains."""
    k, ebn0_db = 30, ebn0_db - 3 * (antennas - 1)
    uniform = stats.qmc.Sobol(blocks, seed=0).random(2**13)
    powers = special.gammaincinv(antennas, uniform)

    def least_pupe(split):
        sizes = np.sqrt(2 * k * 10 ** (ebn0_db / 10) * powers @ split)

        def negated(g):
            accepted = np.exp(g + special.log_ndtr(-g / sizes - sizes / 2))
            return np.exp(g) * 10 / 2**k - np.mean(special.ndtr(g / sizes - sizes / 2) + accepted)

        return -optimize.minimize_scalar(negated, bounds=(0, 19), method="bounded").fun

    best = min(map(least_pupe, splits(blocks, 12)))
    channel = BlockFading(1200 // blocks, antennas)
    ours = bound(10, n=1200, k=k, channel=channel, curves="converse", ebn0_db=ebn0_db)[
        "pupe"
    ].item()
    assert ours <= best + 5e-4
    # It takes the best split for each level of the received energy, so it is somewhat lower.
    assert ours >= (0.9 if antennas == 1 else 0.7) * best


@given(most=st.integers(2, 3000), level=st.floats(0.3, 4), near=st.floats(1e-4, 0.3))
def test_the_least_chance_is_that_of_the_best_number_of_equal_weights(most, level, near):
    levels, counts = np.array([level, 1, 1 + near]), np.arange(1, most + 1)[:, None]
    expected = special.gammainc(counts, counts * levels).min(axis=0)
    assert least_chance_below(levels, most) == pytest.approx(expected, rel=1e-12, abs=0)


@given(order=st.integers(1, 20_000), deviations=st.floats(-8, 25))
def test_both_tails_of_one_weight_are_the_gamma_laws(order, deviations):
    level = order * np.exp(np.arcsinh(deviations / np.sqrt(order)))
    expected = stats.gamma.logcdf(level, order), stats.gamma.logsf(level, order)
    found = log_tails(np.array([0.3]), np.array([float(order)]), 0.3 * level)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("level", [0.01, 1, 3, 200])
def test_the_tail_of_unequal_weights_has_its_closed_form(level):
    weights = np.array([1.0, 0.5, 0.02])
    factors = [np.prod([a / (a - b) for b in weights if b != a]) for a in weights]
    above = np.log(np.exp(-level / weights) @ factors)
    assert log_tails(weights, np.ones(3), level)[1] == pytest.approx(above, abs=1e-7)


@pytest.mark.parametrize(
    "channel",
    [Ofdm(24, delay_spread=5e-7, antennas=2), Multipath("epa", 1e7, 0, 0, max_doppler=5e3)],
    ids=str,
)
def test_blind_gains_is_the_test_of_a_flat_word_against_noise(channel):
    """The word's covariance is measured from the channel itself, and the test is simulated."""
    n, k, rng = 336, 10, np.random.default_rng(0)
    word = np.exp(2j * np.pi * rng.random(n))
    word = np.fft.ifft(word, norm="ortho") if isinstance(channel, Multipath) else word
    heard = np.hstack([channel.transmit(word[None], rng) for _ in range(1500)])
    shares = np.linalg.svd(heard, compute_uv=False)[:12] ** 2
    weights = (
        k * 10 ** (least_db(channel, "blind-gains", 10, n=n, k=k) / 10) * shares / shares.sum()
    )
    draws = rng.gamma(channel.antennas, size=(200_000, 12))
    level = np.quantile(draws @ (weights / (1 + weights)), 1 - 10 / 2**k)
    assert np.mean(draws @ weights < level) == pytest.approx(0.1, abs=0.01)


def test_motion_only_helps_a_lone_user():
    channels = [Multipath(max_doppler=each) for each in (0, 1e-3, 25, 100)]
    still, slow, *faster = (least_db(each, "blind-gains") for each in channels)
    assert slow == pytest.approx(still, abs=0.01)
    assert still > faster[0] > faster[1] > least_db(channels[-1], "converse")
    with pytest.raises(InvalidInputError, match="known-gains is not for"):
        least_db(channels[-1], "known-gains")


@pytest.mark.parametrize("curve", ["converse", "blind-gains"])
def test_the_two_directions_agree(curve):
    options = {"channel": Ofdm(antennas=16), "curves": curve, "n": 3360, "activity": "poisson"}
    ebn0_db = bound(50, pupe=1e-3, false_alarms=0.01, **options)["ebn0_db"].item()
    found = bound(50, ebn0_db=ebn0_db, false_alarms=0.01, **options)["pupe"].item()
    assert found == pytest.approx(1e-3, rel=1e-3)


def test_the_benchmark_of_block_fading_has_them_for_its_own_measure():
    rows = benchmark("block-fading", ka=100).filter(pl.col("curve").is_not_null())
    assert rows.select("curve", "measure").rows() == [
        ("converse", "md+fa"),
        ("blind-gains", "md+fa"),
    ]
    assert rows["ebn0_db"][1] == pytest.approx(-20.1, abs=0.05)
