"""The sampled bounds' intervals at tiny PUPEs, against independent evaluations."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import racfade
from racfade import Gaussian, Rayleigh
from racfade.bounds.finite import projection
from racfade.bounds.problem import Problem


def row_of(ka, **options):
    return racfade.bound(ka, **options).row(0, named=True)


def covered(truth, found, seeds, slack=0.0, **options):
    rows = [row_of(seed=seed, **options) for seed in range(seeds)]
    return sum(r[f"{found}_low"] - slack <= truth <= r[f"{found}_high"] + slack for r in rows)


def test_two_overlapping_words_decide_at_a_tiny_pupe(cli):
    line = "bound --ka 2 --n 200 --k 40 --pupe 1e-6 --channel gaussian --samples 100000"
    *_, greedy = cli(line, "--curve", "converse,greedy")[1].split(" to ")
    # From a separate, slow NumPy evaluation.
    assert float(greedy.split()[0]) == pytest.approx(6.29, abs=0.03)


@pytest.mark.parametrize(
    ("antennas", "ka", "n", "k", "ebn0_db", "pupe", "error"),
    [
        # By tools/rare_losses.py, with its standard error.
        (0, 3, 100, 16, 9, 2.19e-4, 1.4e-5),
        (0, 4, 200, 24, 7, 5.52e-5, 3.2e-6),
        (0, 6, 200, 16, 7, 1.31e-4, 3.5e-6),
        (1, 3, 60, 16, 80, 1.91e-7, 1.4e-8),
        (2, 4, 30, 16, 40, 2.09e-5, 1.6e-6),
        (12, 3, 30, 16, 4, 5.37e-6, 1.2e-6),
    ],
)
def test_greedy_covers_sequential_monte_carlo(antennas, ka, n, k, ebn0_db, pupe, error):
    channel = Rayleigh(antennas) if antennas else Gaussian()
    options = {"n": n, "k": k, "channel": channel, "curves": "greedy", "samples": 20_000}
    truth = pupe + math.comb(ka, 2) / 2**k
    assert covered(truth, "pupe", 5, 2.5 * error, ka=ka, ebn0_db=ebn0_db, **options) >= 4


def one_fade(below, ka, n, antennas, energy):
    """E[below(what a rival needs)] for the user in the deepest fade, with the others cancelled.

    It keeps a Beta(n - ka + 1, ka - 1) share of its word. Two fades at once are too rare to count.
    """
    kept = stats.beta(n - ka + 1, ka - 1).ppf((np.arange(400) + 0.5) / 400)
    outside = n - ka + 1 - antennas

    def chance(rivals):
        odds = (1 / special.betaincinv(outside, antennas, rivals) - 1) / (1 + energy * kept)
        return special.betainc(antennas, outside, odds / (1 + odds)).mean()

    return below(chance)


def soft_loss(messages):
    """A rival wins with the chance 1 - exp(-x), where x of them would on average."""

    def mean(chance):
        def integrand(log_x):
            return chance(math.exp(log_x) / messages) * math.exp(log_x - math.exp(log_x))

        return integrate.quad(integrand, -30, 4, epsabs=0, epsrel=1e-5)[0]

    return mean


@pytest.mark.slow
@pytest.mark.parametrize(
    ("antennas", "ka", "n", "pupe"),
    [(1, 3, 400, 1e-9), (1, 20, 3000, 1e-6), (4, 3, 100, 1e-9), (12, 3, 40, 1e-9)],
)
def test_greedy_covers_the_integral_for_one_deep_fade(antennas, ka, n, pupe):
    k = 44

    def exact(ebn0_db):
        lost = one_fade(soft_loss(2.0**k), ka, n, antennas, k * 10 ** (ebn0_db / 10))
        return lost + math.comb(ka, 2) / 2**k

    truth = optimize.brentq(lambda db: math.log(exact(db) / pupe), -20, 99, xtol=1e-4)
    options = {"ka": ka, "n": n, "k": k, "channel": Rayleigh(antennas), "curves": "greedy"}
    assert covered(pupe, "pupe", 30, ebn0_db=truth, samples=2000, **options) >= 26
    row = row_of(pupe=pupe, samples=8000, **options)
    assert row["ebn0_db"] == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("curve", ["aloha-fbl", "aloha-fbl-tight"])
@pytest.mark.parametrize(("ka", "n", "pupe"), [(4, 400, 1e-9), (3, 30, 1e-6)])
def test_a_slots_bounds_cover_the_integral_for_one_deep_fade(curve, ka, n, pupe):
    k = 50

    def tight(chance):
        def integrand(d):
            return chance(math.exp(-d) / 2**k) * math.exp(-d)

        return integrate.quad(integrand, 0, 40, epsabs=0, epsrel=1e-5)[0]

    def printed(chance):
        def total(d):
            return (math.exp(-d) + chance(math.exp(-d) / 2**k)) / pupe

        return pupe * optimize.minimize_scalar(total, bounds=(0, 50)).fun

    def exact(ebn0_db):
        below = tight if "tight" in curve else printed
        return one_fade(below, ka, n, 1, k * 10 ** (ebn0_db / 10))

    truth = optimize.brentq(lambda db: math.log(exact(db) / pupe), 40, 110, xtol=1e-4)
    options = {"ka": ka, "n": n, "k": k, "fold": ka, "slots": 1, "curves": curve, "samples": 8192}
    assert covered(truth, "ebn0_db", 20, pupe=pupe, **options) >= 17


def projection_by_saddlepoint(ka, n, k, ebn0_db, backoff_db):
    """With all users listed, the worst t are the weakest, whose power is a sum of exponentials."""
    noise, total = n / (k * 10 ** ((ebn0_db - backoff_db) / 10)), 0.0
    for t, thresholds in enumerate(np.exp(projection._log_thresholds(Problem(ka, n, k), ka)), 1):
        scales = (t - np.arange(t)) / (ka - np.arange(t))

        def below(level, scales=scales):
            if len(scales) == 1 or level > 0.9 * scales.sum():
                return -math.expm1(-level / scales.sum())
            # Lugannani and Rice.
            s = optimize.brentq(
                lambda s: (scales / (1 + s * scales)).sum() - level, 0, 1e40, maxiter=500
            )
            w = -math.sqrt(2 * (np.log1p(s * scales).sum() - s * level))
            u = -s * math.sqrt(((scales / (1 + s * scales)) ** 2).sum())
            return special.ndtr(w) + stats.norm.pdf(w) * (1 / w - 1 / u)

        chances = [below(noise * each) for each in thresholds[::2]]
        total += t / ka * (np.exp(-projection._NATS[::2]) + chances).min()
    return total + ka * special.gammaincc(n, n * 10 ** (backoff_db / 10))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ka", "n", "ebn0_db", "samples"), [(4, 400, 95, 1000), (3, 3000, 62, 4000), (8, 40, 95, 4000)]
)
def test_projection_covers_its_sums_of_exponentials(ka, n, ebn0_db, samples):
    hits = 0
    for seed in range(12):
        options = {"n": n, "ebn0_db": ebn0_db, "samples": samples, "seed": seed}
        row = row_of(ka, curves="projection", **options)
        if not seed:
            backoff_db = float(row["note"].split("codebook ")[1].split()[0])
            truth = projection_by_saddlepoint(ka, n, 100, ebn0_db, backoff_db)
        # Its deltas are chosen on a pilot, so its bound may lie a little above the best.
        hits += 0.95 * row["pupe_low"] <= truth <= row["pupe_high"]
    assert truth < 1e-4
    assert hits >= 10


def test_a_row_that_cannot_allow_for_its_rare_losses_claims_nothing(cli):
    options = {"n": 400, "k": 40, "channel": Gaussian(), "curves": "greedy", "samples": 1000}
    for given in [{"pupe": 1e-6}, {"ebn0_db": 12}]:
        row = row_of(6, **given, **options)
        assert (row["kind"], "an estimate only" in row["note"]) == ("approximation", True)
    line = "bound --ka 6 --n 400 --k 40 --pupe 1e-6 --channel gaussian --samples 1000 --curve"
    assert "Proven" not in cli(line, "converse,greedy")[1]
