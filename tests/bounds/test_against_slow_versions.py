"""Each exact curve against the paper's formula typed as printed, far from the default setting."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import racfade

CORNERS = [
    # ka, n, k, pupe
    (2, 200, 16, 0.3),
    (3, 200, 512, 1e-3),
    (1, 200, 512, 0.3),
    (40, 5000, 16, 1e-3),
    (300, 10**6, 16, 0.03),
    (2, 10**6, 512, 1e-3),
    (4000, 10**6, 512, 0.3),
]
corners = pytest.mark.parametrize(("ka", "n", "k", "pupe"), CORNERS)


def least_energy(curve, ka, n, k, pupe, **options):
    row = racfade.bound(ka, n=n, k=k, pupe=pupe, curves=curve, **options).row(0, named=True)
    return k * 10 ** (row["ebn0_db"] / 10)


@pytest.mark.slow
@corners
def test_converse_by_monte_carlo(ka, n, k, pupe):
    power, uses, count = least_energy("converse", ka, n, k, pupe) / n, n + 1, 2_000_000
    rng = np.random.default_rng(0)
    # Only deep fades matter, so they alone are sampled, with the weakest most often.
    level = ((np.arange(count) + 0.5) / count) ** 2
    deepest = min(1.0, 300 * pupe)
    weight = 2 * deepest * np.sqrt(level) / count
    snr = -power * np.log1p(-deepest * level)
    squares = snr / 2 * rng.noncentral_chisquare(2 * uses, 2 * uses / snr)
    density = uses * np.log1p(snr) + uses - squares / (1 + snr)
    order = np.argsort(density)
    density, weight = density[order], weight[order]
    cut = np.searchsorted(weight.cumsum(), pupe)
    log_m = math.log(ka) - special.logsumexp(-density[cut:], b=weight[cut:])
    assert log_m == pytest.approx(k * math.log(2), abs=0.1, rel=1e-3)


def normal_error(uses, nats, snr):
    dispersion = -math.expm1(-2 * math.log1p(snr))
    return special.ndtr((nats - uses * math.log1p(snr)) / math.sqrt(uses * dispersion))


def over_snr(function, uses, nats):
    middle = math.expm1(nats / uses)
    edges = [0, *(middle * f for f in (1e-3, 0.1, 0.5, 0.8, 1, 1.2, 2, 5, 30))]
    return sum(
        integrate.quad(function, a, b, epsabs=1e-13)[0] for a, b in itertools.pairwise(edges)
    )


@corners
@pytest.mark.parametrize("ebn0_db", [10, 35])
def test_tin_by_quadrature(ka, n, k, pupe, ebn0_db):
    power, nats = k * 10 ** (ebn0_db / 10) / n, k * math.log(2)

    def integrand(s):
        survival = math.exp(-s / power) * (1 + s) ** (1 - ka)
        return survival * (1 / power + (ka - 1) / (1 + s)) * normal_error(n, nats, s)

    found = racfade.bound(ka, n=n, k=k, ebn0_db=ebn0_db, curves="tin")["pupe"].item()
    assert found == pytest.approx(over_snr(integrand, n, nats), rel=1e-5)


@pytest.mark.parametrize(
    ("ka", "n", "k", "fold", "slots"),
    [(100, 30000, 100, 4, 150), (5, 200, 16, 8, 3), (900, 10**6, 512, 8, 600)],
)
def test_aloha_normal_by_quadrature(ka, n, k, fold, slots):
    pupe, length = 0.02, n // slots
    power = least_energy("aloha-normal", ka, n, k, pupe, fold=fold, slots=slots) / length
    success = 0.0
    for r in range(1, fold + 1):
        nats = r * k * math.log(2)

        def integrand(s, r=r, nats=nats):
            return stats.gamma.pdf(s, r, scale=power) * normal_error(length, nats, s)

        success += (1 - over_snr(integrand, length, nats)) * stats.binom.pmf(
            r - 1, ka - 1, 1 / slots
        )
    assert 1 - success + ka / 2**k == pytest.approx(pupe, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("ka", "n", "fold"), [(100, 3000, 8), (6, 200, 2), (1, 500, 1)])
def test_aloha_normal_finds_the_best_slot_count(ka, n, fold):
    options = {"n": n, "k": 16, "fold": fold, "curves": "aloha-normal"}
    every = racfade.bound(ka, slots=range(1, n // 8), **options)["ebn0_db"]
    assert racfade.bound(ka, **options)["ebn0_db"].item() == pytest.approx(every.min(), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ka", "n", "k", "pupe"), [*CORNERS, (20, 200, 100, 0.1), (30, 200, 100, 1e-3)]
)
def test_shamai_bettesh_by_its_constraints(ka, n, k, pupe):
    def alpha(a, b):
        return special.xlogy(a, a) - special.xlogy(b, b) + b - a

    def is_decodable(total_power):
        for nu in 1 - pupe * np.geomspace(1e-5, 1, 1500):
            theta = nu * np.concatenate([[1e-7], 1 - np.geomspace(0.999, 1e-9, 1000)])
            sinr = total_power * alpha(nu - theta, nu) / (1 + total_power * alpha(nu, 1))
            if (ka / n * k * theta <= np.log1p(sinr) / math.log(2)).all():
                return True
        return False

    total_power = least_energy("shamai-bettesh", ka, n, k, pupe) * ka / n
    assert is_decodable(total_power * 1.001)
    assert not is_decodable(total_power * 0.999)


def printed_replica_pupe(density, k, total_power):
    """Appendix B-B in arithmetic wide enough for its cancellations."""
    with mpmath.workdps(25 + k // 3):
        m1 = mpmath.mpf(2) ** k
        p = 1 / m1

        def potential(log_tau):
            tau = mpmath.exp(log_tau)

            def entropy(u):
                f = (1 - p) * mpmath.exp(-u / tau) / tau + p * mpmath.exp(-u / (1 + tau)) / (
                    1 + tau
                )
                return -f * mpmath.log(f)

            turn = tau * (1 + tau) * mpmath.log(m1 * (1 + tau) / tau)
            edges = sorted(
                {0, *(turn * j / 6 for j in range(1, 7)), turn + 5 * tau, turn + 40 * tau}
            )
            edges += [edges[-1] + 8 * (1 + tau), edges[-1] + 50 * (1 + tau)]
            information = mpmath.quad(entropy, edges, method="gauss-legendre", maxdegree=4)
            information -= 1 + mpmath.log(tau)
            return float(mpmath.log(tau) / density + 1 / (tau * total_power) + m1 * information)

        best = math.log(density / total_power)
        grid = np.linspace(best - 0.01, best + math.log1p(total_power) + 0.01, 12)
        values = np.array([potential(x) for x in grid])
        padded = np.pad(values, 1, constant_values=np.inf)
        dips = np.flatnonzero((values < padded[:-2]) & (values < padded[2:]))
        step = grid[1] - grid[0]
        minima = [
            optimize.minimize_scalar(
                potential, bounds=(grid[i] - step, grid[i] + step), options={"xatol": 1e-4}
            )
            for i in dips
        ]
        tau = math.exp(min(minima, key=lambda found: found.fun).x)

        def log_listed(t):
            listed = p * mpmath.exp(-t / (1 + tau)) + (1 - p) * mpmath.exp(-t / tau)
            return float(mpmath.log(listed / p))

        threshold = optimize.brentq(log_listed, 0, 1000 * tau, xtol=1e-14)
        return -math.expm1(-threshold / (1 + tau))


@pytest.mark.parametrize(
    ("ka", "n", "k", "pupe"), [(2, 200, 16, 0.3), (40, 5000, 16, 1e-3), (10, 200, 100, 0.1)]
)
def test_replica_in_wide_arithmetic(ka, n, k, pupe):
    total_power = least_energy("replica", ka, n, k, pupe) * ka / n
    assert printed_replica_pupe(ka / n, k, total_power) == pytest.approx(pupe, rel=1e-3)


@pytest.mark.slow
def test_replica_jumps_where_the_printed_potential_does():
    total_power = least_energy("replica", 100, 200, 16, 0.05) / 2
    assert printed_replica_pupe(0.5, 16, total_power * 0.995) > 0.1
    assert printed_replica_pupe(0.5, 16, total_power * 1.005) < 0.025
