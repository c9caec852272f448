"""The many-user limit: reference values, the printed formulas in wide arithmetic, properties."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special

import racfade
from racfade.bounds.limit import converse as asymptotic_converse

# From a separate NumPy and mpmath evaluation, at k = 100.
DENSITIES = [0.005, 0.05, 0.1, 0.15]
REFERENCE = {
    "converse": [7.991, 7.991, 16.947, 28.666, 28.223, 28.223, 28.223, 33.343],
    "converse-iid": [-0.983, 7.881, 21.352, 37.707, -0.427, 9.644, 24.974, 43.457],
    "replica": [8.425, 9.546, 24.963, 43.520, 28.841, 29.051, 29.297, 43.520],
    "projection": [13.270, 15.008, 26.592, 45.233, 34.827, 35.061, 35.345, 45.233],
    "shamai-bettesh": [8.256, 8.992, 19.998, 33.386, 28.405, 28.411, 28.419, 33.386],
}
# Below and above the phase transition, for short and long messages.
both_sides = pytest.mark.parametrize(
    ("mu", "k", "pupe"),
    [(0.05, 8, 0.1), (0.6, 8, 0.1), (0.8, 8, 1e-3), (0.002, 512, 1e-3), (0.03, 512, 0.1)],
)


def total_power(curve, mu, k, pupe):
    return mu * k * 10 ** (racfade.asymptotic(mu, k=k, pupe=pupe, curves=curve)["ebn0_db"][0] / 10)


def alpha(a, b):
    return special.xlogy(a, a) - special.xlogy(b, b) + b - a


def h(p):
    return -p * mpmath.log(p) - (1 - p) * mpmath.log(1 - p) if 0 < p < 1 else 0


@pytest.mark.parametrize("curve", REFERENCE)
def test_reference_values(curve):
    table = racfade.asymptotic(DENSITIES, pupe=[0.1, 1e-3], curves=curve)
    assert table["ebn0_db"].to_list() == pytest.approx(REFERENCE[curve], abs=0.005)
    assert table.columns[:5] == ["curve", "kind", "mu", "k", "pupe"]


@both_sides
def test_the_ml_bound_meets_its_printed_condition_just(mu, k, pupe):
    lost = np.concatenate([np.geomspace(pupe, 0.9, 50), 1 - np.geomspace(0.1, 1e-5, 60)])
    with mpmath.workprec(700):
        rivals = mpmath.mpf(2) ** k - 1
        entropy = np.array([float(h(each) + rivals * h(each / rivals)) for each in lost])
    odds = np.linspace(-16, 16, 500)
    theta, nu = special.expit(odds)[:, None], special.expit(odds)[None, :]

    def needed(power):
        for share, nats in zip(lost, entropy, strict=True):
            x = power * alpha(1 - share, 1)
            first = nats / np.log1p((1 - theta) ** 2 * x / 4)
            second = (nats - share * np.log1p(-(nu**2))) / np.log1p(nu * theta * x)
            yield min(nats / (np.log1p(x) - x / (1 + x)), np.maximum(first, second).min())

    power = total_power("reeves-gastpar", mu, k, pupe)
    assert max(needed(1.02 * power)) < 1 / mu - 1 < max(needed(0.99 * power))


def test_the_ml_bounds_reference_values():
    loose = racfade.asymptotic([0.005, 0.05, 0.1, 0.2], curves="reeves-gastpar")
    strict = racfade.asymptotic([0.005, 0.1, 0.15], pupe=1e-3, curves="reeves-gastpar")
    assert loose["ebn0_db"].to_list() == pytest.approx([19.50, 18.55, 28.27, 67.68], abs=0.03)
    assert strict["ebn0_db"].to_list() == pytest.approx([40.06, 40.52, 46.47], abs=0.03)
    assert set(loose["kind"]) == {"achievability"}


@both_sides
def test_both_parts_of_the_converse(mu, k, pupe):
    theta = np.concatenate([np.geomspace(1e-4, 1, 100_000), np.linspace(0.9, 1, 10_000)])
    bits = mu * (theta * k - pupe * math.log2(2**k - 1) - float(h(pupe)) / math.log(2))
    fano = ((2**bits - 1) / alpha(1 - theta, 1)).max() / (mu * k)
    assert 10 ** (asymptotic_converse.fano_db(mu, k, pupe) / 10) == pytest.approx(fano, rel=1e-5)

    energy = k * 10 ** (asymptotic_converse.single_user_db(k, pupe) / 10)
    quantile = -special.ndtri(2.0**-k)
    error, _ = integrate.quad(
        lambda g: special.ndtr(quantile - math.sqrt(2 * energy * g)) * math.exp(-g),
        0,
        (quantile + 12) ** 2 / (2 * energy),
    )
    assert error == pytest.approx(pupe, rel=1e-5)
    assert total_power("converse", mu, k, pupe) == pytest.approx(
        max(fano * mu * k, energy * mu), 1e-5
    )


@both_sides
def test_the_iid_converse_meets_its_printed_condition(mu, k, pupe):
    def v(r, snr):
        roots = [mpmath.sqrt(snr * (mpmath.sqrt(r) + sign) ** 2 + 1) for sign in (1, -1)]
        f = (roots[0] - roots[1]) ** 2 / 4
        return r * mpmath.log(1 + snr - f) + mpmath.log(1 + r * snr - f) - f / snr

    with mpmath.workdps(400):
        m1, power = mpmath.mpf(2) ** k, mpmath.mpf(total_power("converse-iid", mu, k, pupe))
        left = h(1 / m1) - h(mpmath.mpf(pupe)) / m1 - (1 - 1 / m1) * h(pupe / (m1 - 1))
        right = v(1 / (mu * m1), power) - v(1 / mpmath.mpf(mu), power) / m1
        assert float(left / right) == pytest.approx(1, rel=1e-6)


def printed_projection_power(mu, k, pupe, nu):
    """Theorem B.1 as printed, on a grid of theta and xi."""
    least = (pupe - (1 - nu)) / nu
    worst = 0.0
    for theta in np.concatenate(
        [np.geomspace(least, 0.5, 40), 1 - np.geomspace(0.5, 1e-4, 130), [1]]
    ):
        with mpmath.workdps(30 + k // 3):
            rivals = float((mpmath.mpf(2) ** k - 1) * h(theta * nu / (mpmath.mpf(2) ** k - 1)))
        spare, room = 1 - mu * nu, 1 - mu * nu * (1 - theta)
        choices = mu * float(h(1 - nu * (1 - theta)))
        v = math.exp(-(choices + mu * rivals + room * float(h(theta * mu * nu / room))) / spare)
        c, q = 2 * v / (1 - v), choices / room
        delta1 = q * (1 + c) + math.sqrt(q**2 * (c**2 + 2 * c) + 2 * q * (1 + c))
        delta2 = optimize.brentq(lambda x, q=q: -math.log1p(-x) - x - q, 0, 1 - 1e-15)
        f = ((1 + delta1 * (1 - v)) / v - 1) / (1 - delta2)
        xi = np.linspace(0, nu * (1 - theta), 400)
        scaled = f / alpha(xi, xi + nu * theta)
        denominator = 1 - scaled * alpha(xi + nu * theta, xi + 1 - nu * (1 - theta))
        if denominator.min() <= 0:
            return math.inf
        worst = max(worst, (scaled / denominator).max())
    return worst


@pytest.mark.slow
@both_sides
def test_projection_is_the_printed_theorem_at_its_best_nu(mu, k, pupe):
    def power(share):
        return min(printed_projection_power(mu, k, pupe, 1 - pupe * share), 1e30)

    shares = np.concatenate([np.geomspace(1e-11, 0.05, 11), np.linspace(0.1, 0.99, 10)])
    best = int(np.argmin([power(share) for share in shares]))
    bounds = shares[max(best - 1, 0)], shares[min(best + 1, len(shares) - 1)]
    slow = optimize.minimize_scalar(power, bounds=bounds, options={"xatol": 1e-4 * bounds[1]}).fun
    assert total_power("projection", mu, k, pupe) == pytest.approx(slow, rel=2e-3)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.floats(3, 9), st.floats(0.02, 20), st.floats(-3, -0.6))
def test_order_and_monotonicity(log_k, bits_per_use, log_pupe):
    k = round(2**log_k)
    table = racfade.asymptotic(min(bits_per_use / k, 0.9), k=k, pupe=[10**log_pupe, 0.3])
    strict, loose = (
        dict(part.select("curve", "ebn0_db").rows()) for part in table.partition_by("pupe")
    )
    assert all(loose[curve] <= strict[curve] + 1e-3 for curve in strict)
    for energies in (strict, loose):
        converse = max(energies["converse"], energies["converse-iid"])
        assert converse <= energies["replica"] + 1e-3
        assert energies["replica"] <= energies["projection"]


def test_the_other_direction_inverts():
    for row in racfade.asymptotic(0.04, pupe=0.02).iter_rows(named=True):
        back = racfade.asymptotic(0.04, ebn0_db=row["ebn0_db"], curves=row["curve"])
        assert back["pupe"].item() == pytest.approx(0.02, rel=1e-3)


@pytest.mark.parametrize("given_value", [{"pupe": [1e-9, 0.999]}, {"ebn0_db": [-50, 100]}])
def test_the_far_corners_give_numbers(given_value):
    table = racfade.asymptotic([1e-9, 0.999], k=[2, 4096], **given_value)
    assert not table["ebn0_db"].is_nan().any()
    assert table["pupe"].is_between(0, 1).all()
