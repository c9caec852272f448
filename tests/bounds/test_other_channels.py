"""The bounds beyond the paper: reference and published values, and the order among them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import racfade
from racfade import Gaussian, Rayleigh
from racfade.channels import facts_of

ONE, EIGHT, FIFTY = Rayleigh(), Rayleigh(antennas=8), Rayleigh(antennas=50)
SETTING = {ONE: (30000, 0.1), EIGHT: (30000, 0.1), FIFTY: (3200, 0.05), Gaussian(): (30000, 0.05)}


def least(curve, channel, loads):
    n, pupe = SETTING[channel]
    return racfade.bound(loads, n=n, pupe=pupe, curves=curve, channel=channel)["ebn0_db"].to_list()


@pytest.mark.parametrize(
    ("curve", "channel", "values", "tolerance"),
    [
        # From a separate, slow NumPy evaluation.
        ("greedy", ONE, {1: 8.19, 100: 8.30, 250: 8.42}, 0.08),
        ("greedy", EIGHT, {100: -7.14}, 0.06),
        ("greedy", FIFTY, {100: -14.12}, 0.06),
        ("greedy", Gaussian(), {25: -0.55, 100: -0.16, 150: 0.94}, 0.05),
        ("converse-blind", ONE, {1: 8.175, 100: 7.876}, 0.001),
        ("converse-blind", EIGHT, {100: -7.494}, 0.001),
        ("converse-blind", FIFTY, {100: -14.635}, 0.001),
        ("converse", Gaussian(), {100: -0.918, 300: 0.674}, 0.001),
        ("polyanskiy", Gaussian(), {25: 0.319, 100: 0.489, 200: 0.823, 300: 1.797}, 0.003),
        # K. Andreev and co-authors, github.com/and-kirill/t_error_coded_cs, reference/N8.
        ("converse", EIGHT, {100: -8.694, 500: -8.802, 1000: -8.852, 2000: -8.896}, 0.03),
        # As Ozates, Kazemi and Duman plot it, doi:10.1109/LWC.2024.3359270.
        ("polyanskiy", Gaussian(), {150: 0.512, 250: 1.303}, 0.05),
    ],
    ids=str,
)
def test_known_values(curve, channel, values, tolerance):
    assert least(curve, channel, values) == pytest.approx(list(values.values()), abs=tolerance)


@pytest.mark.parametrize(("antennas", "n", "k"), [(4, 200, 16), (256, 200, 16), (64, 300, 24)])
def test_the_converse_for_many_antennas_agrees_with_sampling(antennas, n, k):
    channel, rng, size = Rayleigh(antennas=antennas), np.random.default_rng(0), 10**6
    db = racfade.bound(2, n=n, k=k, curves="converse", channel=channel)["ebn0_db"].item()
    snr = rng.gamma(antennas, size=size) * k * 10 ** (db / 10) / n
    distance = rng.noncentral_chisquare(2 * (n + 1), 2 * (n + 1) / snr)
    density = (n + 1) * (np.log1p(snr) + 1) - distance * snr / (2 * (1 + snr))
    # The threshold at which the list's share is Ka / M, by the same samples.
    ordered = np.sort(density)[::-1]
    kept = np.searchsorted(np.exp(-ordered).cumsum() / size, 2 / 2**k)
    assert 1 - kept / size == pytest.approx(0.1, abs=0.0015)


def test_the_blind_converse_holds_where_ka_over_m_underflows():
    table = racfade.bound(1, n=10**5, k=4096, curves="converse-blind")
    energy = 4096 * math.log(2) / -math.log(0.9) - 1
    assert table["ebn0_db"].item() == pytest.approx(10 * math.log10(energy / 4096))


@pytest.mark.parametrize(("ka", "n", "k", "codebook_db"), [(3, 200, 16, 4.0), (2, 200, 150, 6.5)])
def test_polyanskiys_terms_agree_with_a_grid_and_with_sampling(ka, n, k, codebook_db):
    from racfade.bounds.finite import polyanskiy
    from racfade.bounds.problem import Problem

    problem, power = (
        Problem(ka, n, k, channel=facts_of(Gaussian())),
        2 * k * 10 ** (codebook_db / 10) / n,
    )
    rho, rho1, t = np.meshgrid(*[np.linspace(0, 1, 400)] * 2, np.arange(1, ka + 1))
    x = power * t
    root = np.sqrt((x - 1) ** 2 + 4 * x * (1 + rho * rho1) / (1 + rho))
    lam = (x - 1 + root) / (4 * (1 + rho * rho1) * x)
    mu = rho * lam / (1 + 2 * x * lam)
    a = rho / 2 * np.log(1 + 2 * x * lam) + np.log(1 + 2 * x * mu) / 2
    e0 = rho1 * a + np.log(1 - 2 * (rho * lam - mu / (1 + 2 * x * mu)) * rho1) / 2
    rates = rho * (t * k * math.log(2) - special.gammaln(t + 1)) + np.log(special.comb(ka, t))
    exponents = (n * e0 - rho1 * rates).max(axis=(0, 1))
    np.testing.assert_allclose(polyanskiy._exponents(problem, power), exponents, atol=0.003)

    rng = np.random.default_rng(0)
    noise = rng.chisquare(n, (400_000, 1))
    seen = power * rng.noncentral_chisquare(n, np.tile(noise / power, ka)).min(axis=1)
    densities = np.sort(n / 2 * np.log1p(power) + (seen / (1 + power) - noise[:, 0]) / 2)
    q1 = (stats.rankdata(densities) / 400_000 + 2.0**k * ka * np.exp(-densities)).min()
    assert q1 < 0.9
    assert polyanskiy._q1(problem, power) == pytest.approx(q1, abs=0.0025)


@pytest.mark.slow
def test_the_bounds_keep_their_order_at_256_antennas():
    table = racfade.bound(100, n=3200, pupe=0.3, channel=Rayleigh(antennas=256))
    assert table["curve"].to_list() == ["converse", "converse-blind", "greedy", "greedy-list"]
    assert table["ebn0_db"][[0, 1, 3, 2]].is_sorted()


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


@st.composite
def problems(draw):
    n, k = round(draw(log_uniform(200, 10**6))), round(draw(log_uniform(16, 512)))
    antennas = log_uniform(1, 40).map(lambda each: Rayleigh(antennas=round(each)))
    channel = draw(st.just(Gaussian()) | antennas)
    ka = min(math.ceil(draw(log_uniform(1e-2, 1)) * n / k), 30)
    return {"ka": ka, "n": n, "k": k, "channel": channel}


@pytest.mark.slow
@settings(max_examples=15)
@given(problems(), log_uniform(1e-3, 0.3))
def test_no_converse_is_above_an_achievability_bound_and_the_directions_agree(problem, pupe):
    curves = ["converse", "polyanskiy" if problem["channel"] == Gaussian() else "converse-blind"]
    options = problem | {"samples": 1000}
    table = racfade.bound(**options, pupe=pupe, curves=[*curves, "greedy"])
    highest = table.filter(kind="converse")["ebn0_db"].max()
    assert (table.filter(kind="achievability")["ebn0_db_high"] >= highest).all()
    for row in table.iter_rows(named=True):
        width = row["ebn0_db_high"] - row["ebn0_db_low"]
        if -49 < row["ebn0_db"] < 90 and width < 1:
            around = [row["ebn0_db"] + side * (0.01 + 1.5 * width) for side in (-1, 1)]
            less, more = racfade.bound(**options, ebn0_db=around, curves=row["curve"])["pupe"]
            assert less > pupe > more, row


@pytest.mark.slow
@pytest.mark.parametrize("channel", [EIGHT, Gaussian()], ids=str)
@pytest.mark.parametrize(("ka", "n", "k"), [(1, 2, 1), (3, 2, 128), (50, 100, 3), (1, 10**9, 4096)])
@pytest.mark.parametrize("given_value", [{"pupe": [1e-9, 0.999]}, {"ebn0_db": [-50, 100]}])
def test_the_far_corners_give_numbers(channel, ka, n, k, given_value):
    table = racfade.bound(ka, n=n, k=k, channel=channel, samples=1000, **given_value)
    assert table["curve"].n_unique() == 4
    found, given = ("ebn0_db", "pupe") if "pupe" in given_value else ("pupe", "ebn0_db")
    for rows in table.partition_by(given):
        highest = rows.filter(kind="converse")[found].max()
        # Sampling may err by as much again as its interval.
        above = rows.filter(kind="achievability")
        reach = above[f"{found}_high"] + (above[f"{found}_high"] - above[found]).fill_nan(0)
        assert (reach >= highest).all(), rows
    assert not table["ebn0_db"].is_nan().any()
    assert table["pupe"].is_between(0, 1).all()
    assert table.filter(table["ebn0_db"].is_infinite())["note"].is_not_null().all()
