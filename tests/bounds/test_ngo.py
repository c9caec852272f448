"""``ngo`` against the printed sums, the authors' program and a real decoder."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import racfade
from racfade import Gaussian, InvalidInputError
from racfade.bounds.finite import ngo
from racfade.bounds.problem import Problem
from racfade.channels import facts_of
from racfade.cli.proven_range import with_proven_ranges

ACTIVITY = {"channel": Gaussian(), "n": 38400, "k": 128, "activity": "poisson"}
SMALL = {"channel": Gaussian(), "n": 4000, "k": 64, "activity": "poisson"}


def gallager(n, power, forced, t, u, grid):
    """n E0 on the grid of rho and rho1, with lambda by ternary search."""
    rho, rho1 = np.meshgrid(grid, grid)
    p2, p3 = 1 + forced * power, (u + rho * t) * power
    c = np.maximum(rho * rho1 * p2 * p3, 1e-12)

    def e0(x):
        inside = np.maximum(1 + x * p3 - x * x * c, 1e-300)
        own = rho1 * (rho - 1) * np.log1p(x * power * u)
        return own + (rho1 - 1) * np.log1p(x * p3) + np.log(inside)

    low, high = 0 * c, np.minimum((p3 + np.sqrt(p3**2 + 4 * c)) / (2 * c), 100)
    for _ in range(30):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = np.where(e0(left) < e0(right), (left, high), (low, right))
    return n * e0(low), rho, rho1


def printed_sums(ka, n, k, power, radius, counts, grid):
    tables, missed, false = {}, 0.0, 0.0
    for count in counts:
        xi = {}
        for other in set(counts) - {count}:
            s = (1 + count * power) / (1 + other * power)
            below = stats.gamma.cdf(n * math.log(s) / (s - 1), n)
            xi[other] = below if other < count else 1 - below
        xi[count] = 1 - max(xi.values())
        for other in (each for each in counts if xi[each] > 1e-9):
            low, high = max(other - radius, counts[0]), min(other + radius, counts[-1])
            a, b, weight = max(count - high, 0), max(low - count, 0), stats.poisson.pmf(count, ka)
            for t in range(min(count, high) + 1):
                total = 0.0
                last = min(t + max(high - count, 0) - b, high - b)
                for u in range(max(0, t + a - max(count - low, 0)), last + 1):
                    if (a + b, t, u) not in tables:
                        tables[a + b, t, u] = gallager(n, power, a + b, t, u, grid)
                    e0, rho, rho1 = tables[a + b, t, u]
                    wrong = u * k * math.log(2) - math.lgamma(u + 1)
                    right = math.log(math.comb(min(count, high), t))
                    p = math.exp(-(e0 - rho * rho1 * wrong - rho1 * right).max())
                    total += p
                    false += weight * (u + b) / max(count - t - a + u + b, 1) * min(p, xi[other])
                missed += weight * (t + a) / max(count, 1) * min(total, xi[other])
    return missed, false


def errors(ka, n, k, codebook_db, radius, level=1e-3):
    problem = Problem(ka, 2 * n, k, channel=facts_of(Gaussian()))
    counts = ngo._Counts.of(problem, level)
    found = np.array(ngo._errors(problem, counts, radius, codebook_db))
    return found, counts, list(range(counts.least, counts.least + len(counts.chances)))


@pytest.mark.parametrize(("radius", "codebook_db"), [(0, 2), (1, 3.5), (2, 5.5)])
def test_the_sums_are_the_printed_ones(radius, codebook_db):
    found, counts, listed = errors(2, 300, 32, codebook_db, radius, level=0.5)
    power = 32 * 10 ** (codebook_db / 10) / 300
    slow = printed_sums(2, 300, 32, power, radius, listed, np.linspace(0, 1, 41))
    assert found - counts.outside == pytest.approx(slow, rel=0.01)


def test_the_authors_program_is_matched():
    too_strong = 10 * special.gammaincc(2000, 2000 / 0.9)
    found, *_ = errors(10, 2000, 64, 2.5 + 10 * math.log10(0.9), radius=0)
    assert found + too_strong == pytest.approx([0.04323, 0.04307], abs=2e-5)


@pytest.mark.parametrize(("radius", "codebook_db"), [(0, 6.0), (1, 7.5)])
def test_the_real_decoder_stays_within_both_bounds(radius, codebook_db):
    rng, ka, n, k, shares = np.random.default_rng(0), 1, 30, 5, []
    bound, counts, _ = errors(ka, n, k, codebook_db, radius)
    power, most = k * 10 ** (codebook_db / 10) / n, 4
    subsets = [np.array(list(itertools.combinations(range(2**k), size)), int) for size in range(5)]
    for _ in range(400):
        users = rng.poisson(ka)
        book = rng.normal(size=(2**k, 2 * n)) * (power / 2) ** 0.5
        y = book[:users].sum(axis=0) + rng.normal(size=2 * n) / 2**0.5
        variances = 1 + np.arange(len(counts.chances)) * power
        estimate = np.argmin(n * np.log(variances) + y @ y / variances)
        # Beyond what can be searched, all counts as wrong.
        if estimate + radius > most:
            shares.append([1, 1])
            continue
        gram, along, best = book @ book.T, book @ y, (math.inf, [])
        for each in subsets[max(estimate - radius, 0) : estimate + radius + 1]:
            costs = gram[each[:, :, None], each[:, None]].sum((1, 2)) - 2 * along[each].sum(1)
            best = min(best, (costs.min(), each[costs.argmin()].tolist()))
        right = sum(word < users for word in best[1])
        shares.append([(users - right) / max(users, 1), 1 - right / len(best[1]) if best[1] else 0])
    assert (bound < 0.6).all()
    assert (np.mean(shares, axis=0) < bound).all()
    assert np.mean(shares, axis=0).min() > 0


def test_not_knowing_the_count_costs_what_the_abstract_says():
    unknown = racfade.bound(50, curves="ngo", **ACTIVITY)["ebn0_db"].item()
    known = racfade.bound(50, curves="polyanskiy", **ACTIVITY | {"activity": "fixed"})
    assert unknown == pytest.approx(0.61, abs=0.02)
    assert 0.45 < unknown - known["ebn0_db"].item() < 0.75


@pytest.mark.parametrize(
    "asked", [{"false_alarms": 0.2}, {"false_alarms": 0.2, "pupe": 0.003}, {"measure": "md+fa"}]
)
def test_the_directions_agree(asked):
    options = SMALL | {"curves": "ngo", "pupe": 0.05} | asked
    energy = racfade.bound(6, **options)["ebn0_db"].item()
    back = racfade.bound(6, **options | {"pupe": None, "ebn0_db": [energy - 0.02, energy + 0.02]})
    assert back["pupe"][0] > options["pupe"] > back["pupe"][1]


def test_it_stays_out_of_the_proven_range_and_of_the_best_bound():
    table = racfade.benchmark("activity", ka=[4, 6], n=4000, k=64)
    own = table.filter(curve="ngo")
    assert own["note"].str.contains("p_md and p_fa").all()
    assert len(racfade.plot(table).legends[0].get_texts()) == 3
    alone = racfade.bound(4, curves=["converse", "ngo"], **SMALL)
    assert "Proven" not in with_proven_ranges(alone)


def test_it_is_for_a_poisson_count_with_no_fading():
    with pytest.raises(InvalidInputError, match="ngo is not for a fixed count"):
        racfade.bound(5, curves="ngo", channel=Gaussian())
    with pytest.raises(InvalidInputError, match="only bound on p_md"):
        racfade.bound(5, measure="md+fa")
