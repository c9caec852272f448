"""The converse (Theorem IV.1): no code and no decoder needs less.

It is the meta-converse for one user with a list of Ka, and known gains and interference. With
``S`` the information density over ``n + 1`` channel uses, every code has

    Ka / M >= E[exp(-S); S >= gamma],   where   P[S <= gamma] = PUPE.

The left side is near 2^-93, so it is computed from ``S`` in logs, not from the paper's ``L``.
With A antennas, combining them leaves one channel whose power gain is Gamma(A), not Exp(1).
With the law of a power over the band, it gives the curve ``known-gains`` for multipath.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from racfade.bounds.numerics import TINY, Floats, decibels, least_ebn0_db, normal_rule, panel_rule
from racfade.bounds.problem import Answer, Problem
from racfade.channels.fades import PowerLaw

# PUPE <= exp(gamma), so lower thresholds give errors too small to matter.
_LOWEST_THRESHOLD = -100.0


@dataclass(frozen=True)
class _Tails:
    """Both tails at one threshold, on a grid of received SNRs. Fading then only weights them."""

    power: PowerLaw
    snr: Floats
    log_widths: Floats
    below: Floats  # P[S <= gamma]
    log_above: Floats  # ln E[exp(-S); S >= gamma]

    def _log_weights(self, log_power: float) -> Floats:
        log_density = self.power.log_density(np.log(self.snr) - log_power)
        weights: Floats = self.log_widths - log_power + log_density
        return weights

    def pupe(self, log_power: float) -> float:
        return min(float(np.exp(self._log_weights(log_power)) @ self.below), 1.0)

    def log_list_share(self, log_power: float) -> float:
        """ln of the least Ka / M."""
        return float(special.logsumexp(self._log_weights(log_power) + self.log_above))


def _snr_grid(uses: int, threshold: float, diversity: float) -> tuple[Floats, Floats]:
    # In x, with snr = cosh(x / sqrt(uses)) - 1, S has a spread of 1 everywhere.
    root = math.sqrt(uses)
    gain = math.expm1(abs(threshold) / uses)
    middle = 2 * root * math.asinh(math.sqrt(gain / 2))
    # The gain's density has a relative width of 1 / sqrt(diversity), which a panel must resolve.
    octaves = min(2.5 / math.sqrt(diversity), 1.0)
    turn, end = 1 / (2**octaves - 1), middle + 13 + math.sqrt(2 * max(diversity - 1, 0))
    fine = turn * 2.0 ** (octaves * np.arange(-math.ceil(22 / octaves), 0))
    edges = np.concatenate([[0.0], fine, np.arange(turn, max(end, turn + 2))])
    x, widths = panel_rule(edges, 8)
    return 2 * np.sinh(x / root / 2) ** 2, widths * np.sinh(x / root) / root


def _tails(problem: Problem, threshold: float) -> _Tails:
    uses, power = problem.n + 1, problem.channel.power
    grid, widths = _snr_grid(uses, threshold, power.diversity)
    # Given the SNR, S = offset + slope * U - curvature * U^2 for a standard normal U, and the
    # offset is linear in a chi-squared W. U is integrated exactly, and W by quadrature, with
    # steps fine enough for high rates, where W decides.
    typical_snr = max(math.expm1(max(threshold, 0.0) / uses), 1.0)
    scores, weights = normal_rule(max(0.7 / math.sqrt(typical_snr), 0.03), reach=8.0)
    shape, tail = uses - 0.5, special.ndtr(-np.abs(scores))
    w = 2 * np.where(
        scores < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)
    )

    snr = grid[:, None]
    gain, capacity = 1 + snr, uses * np.log1p(snr)
    curvature = snr / (2 * gain)
    offset = capacity + curvature * (2 * uses - w)
    centre = np.sqrt(2 * uses / snr)
    # S >= gamma for U between two roots. If there are none, both are set to the centre.
    product = np.minimum((threshold - offset) / curvature, centre**2)
    upper = centre + np.sqrt(centre**2 - product)
    lower = np.where(product < centre**2, product / upper, upper)
    below = special.ndtr(lower) + special.ndtr(-upper)

    # exp(-S) times U's density is again Gaussian.
    shift = np.sqrt(2 * uses * snr)
    near, far = (special.log_ndtr(-(root + shift) / np.sqrt(gain)) for root in (lower, upper))
    with np.errstate(divide="ignore"):
        between = near + np.log(-np.expm1(np.minimum(far - near, 0.0)))
    log_above = between + 0.5 * np.log(gain) - capacity + curvature * w
    mean_above = special.logsumexp(np.maximum(log_above, -1e30), b=weights, axis=1)
    return _Tails(power, grid, np.log(widths), below @ weights, mean_above)


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    log_share, log_power = problem.log_list_share, math.log(problem.energy(ebn0_db) / problem.n)

    def excess(threshold: float) -> float:
        return _tails(problem, threshold).log_list_share(log_power) - log_share

    if log_share >= 0 or excess(_LOWEST_THRESHOLD) <= 0:
        return Answer.exact(0.0)
    threshold = optimize.brentq(excess, _LOWEST_THRESHOLD, 1 - log_share, xtol=1e-9, maxiter=500)
    return Answer.exact(_tails(problem, threshold).pupe(log_power))


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    log_share = problem.log_list_share
    if log_share >= math.log1p(-pupe):
        return problem.nothing_ruled_out(pupe)

    # Searching the threshold first is ten times faster than inverting `pupe_at`. It needs a PUPE
    # that falls with the power all the way from 1, which holds for a positive threshold.
    def log_power_for(tails: _Tails) -> float:
        def excess(log_power: float) -> float:
            return math.log(max(tails.pupe(log_power), TINY) / pupe)

        least, most = math.log(1e-9 / problem.n), math.log(tails.snr[-1] / pupe) + 1
        return float(optimize.brentq(excess, least, most, xtol=1e-10, maxiter=500))

    def excess(threshold: float) -> float:
        tails = _tails(problem, threshold)
        return tails.log_list_share(log_power_for(tails)) - log_share

    if excess(0.5) <= 0:
        return Answer.exact(least_ebn0_db(lambda db: pupe_at(problem, db).value, pupe))
    threshold = optimize.brentq(excess, 0.5, 1 - log_share, xtol=1e-9, maxiter=500)
    power = math.exp(log_power_for(_tails(problem, threshold)))
    return Answer.exact(decibels(power * problem.n / problem.k))
