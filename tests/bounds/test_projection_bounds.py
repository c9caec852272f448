"""Both forms of Theorem A.1 against plain NumPy, and against the real decoder."""

import math
import re
from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, stats

import racfade
from channel import complex_normal


def printed_tractable_bound(ka, listed, n, k, energy, backoff_db, count):
    """The theorem typed as printed, with the deltas of each t found by a general optimiser."""
    power = energy / n * 10 ** (-backoff_db / 10)
    ordered = -np.sort(-np.random.default_rng(0).exponential(size=(count, ka)))
    ordered = np.asfortranarray(ordered)  # whose columns are quicker to add
    total = (
        1 - listed / ka + math.comb(ka, 2) / 2**k + ka * stats.chi2.sf(2 * energy / power, 2 * n)
    )
    for t in range(1, listed + 1):
        lost, room = ka - listed + t, n - listed + t
        ratios = [
            power * ordered[:, i : i + t].sum(1) / (1 + power * ordered[:, i + t : i + lost].sum(1))
            for i in range(listed - t + 1)
        ]
        sinr = np.sort(np.min(ratios, axis=0))
        # Through a few quantiles, so that the optimiser cannot exploit single samples.
        ranks = np.unique(np.geomspace(1, count, 40).astype(int))
        rivals = math.log(math.comb(2**k - ka, t) * math.comb(room - 1, t - 1))

        def p_t(logs, lost=lost, room=room, sinr=sinr, ranks=ranks, rivals=rivals):
            delta, delta1, delta2 = np.exp(logs)
            v = math.exp(-delta - rivals / (n - listed))
            c = 2 * v / (1 - v) * (1 + delta1)
            f = delta1 + 1 + c - math.sqrt(1 + c) * math.sqrt(2 * delta1 + 1 + c)
            exponents = np.array(
                [(n - listed) * delta, room * f, -room * (math.log1p(-delta2) + delta2)]
            )
            threshold = ((1 + delta1 * (1 - v)) / v - 1) / (1 - delta2)
            failing = np.interp(threshold, sinr[ranks - 1], ranks / count, left=0)
            return math.comb(ka, lost) * np.exp(-exponents).sum() + failing

        start = np.log([12 / n, 1.0, math.sqrt(24 / n)])
        bounds = [(-12, 0), (-6, 4), (-6, -0.1)]
        total += lost / ka * optimize.minimize(p_t, start, method="Nelder-Mead", bounds=bounds).fun
    return total


@pytest.mark.slow
@pytest.mark.parametrize(("ka", "n", "k", "pupe"), [(4, 400, 100, 0.1), (25, 3000, 32, 0.2)])
def test_the_tractable_form_matches_the_printed_one(ka, n, k, pupe):
    row = racfade.bound(ka, n=n, k=k, pupe=pupe, curves="projection").row(0, named=True)
    listed, backoff_db = map(float, re.findall(r"[\d.]+", row["note"]))
    energy = k * 10 ** (row["ebn0_db"] / 10)
    assert row["kind"] == "achievability"

    def slow(listed=int(listed), backoff_db=backoff_db):
        return printed_tractable_bound(ka, listed, n, k, energy, backoff_db, 200_000)

    assert slow() == pytest.approx(pupe, rel=0.025)
    neighbours = [slow(listed=int(listed) - 1), slow(backoff_db=backoff_db * 0.6)]
    assert min(neighbours) > pupe * 0.98


def test_the_tractable_form_inverts_and_lies_above_the_sharper_one():
    options = {"n": 400, "k": 100, "curves": "projection"}
    ebn0_db = racfade.bound(4, pupe=0.03, **options)["ebn0_db"].item()
    assert racfade.bound(4, ebn0_db=ebn0_db, **options)["pupe"].item() == pytest.approx(
        0.03, rel=0.02
    )
    assert racfade.projection_bound(4, ebn0_db=ebn0_db, codebook="gaussian")["pupe"].item() < 0.03


@pytest.mark.parametrize("problem", [{"ka": 1, "n": 2, "k": 1}, {"ka": 40, "n": 9, "k": 500}])
@pytest.mark.parametrize("given_value", [{"pupe": [1e-9, 0.999]}, {"ebn0_db": [-50, 100]}])
def test_the_far_corners_give_numbers(problem, given_value):
    table = racfade.bound(**problem, **given_value, curves="projection", samples=1000)
    assert not table["ebn0_db"].is_nan().any()
    assert table["pupe"].is_between(0, 1).all()


def explicit_subset_bound(ka, listed, n, k, energy, gaussian, count):
    rng = np.random.default_rng(0)
    words = complex_normal(rng, (count, n, ka))
    words /= math.sqrt(n) if gaussian else np.linalg.norm(words, axis=1, keepdims=True)
    y = math.sqrt(energy) * words @ complex_normal(rng, (count, ka, 1))
    factor = np.linalg.qr(np.concatenate([words, y + complex_normal(rng, y.shape)], 2), mode="r")

    def residual(kept):
        return np.abs(np.linalg.qr(factor[:, :, [*kept, ka]], mode="r")[:, -1, -1]) ** 2

    total = 1 - listed / ka + math.comb(ka, 2) / 2**k
    for t in range(1, listed + 1):
        lost, ratios = ka - listed + t, []
        for left_out in combinations(range(ka), lost):
            rest = [user for user in range(ka) if user not in left_out]
            best = np.min([residual([*rest, *back]) for back in combinations(left_out, t)], axis=0)
            ratios.append(best / residual(rest))
        rivals = math.comb(2**k - ka, t) * math.comb(n - listed + t - 1, t - 1)
        margin = -(n - listed) * np.log(np.max(ratios, axis=0)) - math.log(rivals)
        bounds = [math.comb(ka, lost) * math.exp(-d) + np.mean(margin <= d) for d in range(60)]
        total += lost / ka * min(bounds)
    return total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("listed", "codebook"), [(4, "gaussian"), (3, "spherical"), (2, "gaussian")]
)
def test_the_subset_form_matches_explicit_codewords(listed, codebook):
    ka, n, k, ebn0_db, count = 4, 60, 16, 9, 20_000

    def slow(backoff_db):
        energy = k * 10 ** ((ebn0_db - backoff_db) / 10)
        too_strong = ka * stats.gamma.sf(n * 10 ** (backoff_db / 10), n) if backoff_db else 0
        return too_strong + explicit_subset_bound(ka, listed, n, k, energy, backoff_db > 0, count)

    expected = min(map(slow, [1.5, 1.7, 1.9])) if codebook == "gaussian" else slow(0)
    table = racfade.projection_bound(
        ka, n=n, k=k, ebn0_db=ebn0_db, list_size=listed, codebook=codebook
    )
    assert expected > 1 - listed / ka + 0.05
    assert table["pupe"].item() == pytest.approx(expected, abs=4 * math.sqrt(expected / count))


@pytest.mark.slow
@pytest.mark.parametrize(("users", "trials"), [(1, 60_000), (2, 10_000), (3, 2000)])
def test_the_real_decoder_stays_between_the_bounds(users, trials):
    scheme = racfade.Aloha(decoder="projection", k=7, slot_length=32)
    options = {"n": 32, "k": 7, "ebn0_db": [6, 12, 18]}
    real = racfade.simulate(scheme, users=users, csi="count", ebn0_db=[6, 12, 18], trials=trials)
    curves = ["converse", "aloha-fbl-tight"]
    converse, tight = racfade.bound(users, slots=1, fold=3, curves=curves, **options).partition_by(
        "curve"
    )
    printed = racfade.projection_bound(users, **options)
    assert (converse["pupe"] < real["pupe_low"]).all()
    assert (real["pupe_high"] < tight["pupe"]).all()
    assert (real["pupe_high"] < printed["pupe"]).all()
