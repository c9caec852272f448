"""Denoisers for AMP. Each gets the ``(columns, antennas)`` matrix x in white Gaussian noise."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from racfade._support import _arrays, _checks
from racfade.blocks.inputs import Array, as_one_noise, as_samples
from racfade.blocks.symbols import power_of
from racfade.errors import InvalidInputError

# Further out, a chance is so tiny a number that it slows a processor.
_MOST_LOG_ODDS = 40
_LEAST, _MOST = 1e-30, 1e30


class Denoised(NamedTuple):
    """What a denoiser returns."""

    estimate: Array
    """Of x."""
    slope: float
    """Of the estimate against the observation: summed over the rows, and the antennas' mean."""
    scores: Array
    """For each row of x. The higher, the likelier that its column was sent."""


def gaussian_rows(observed: ArrayLike, noise: float, *, share: float, power: float = 1) -> Denoised:
    """For unknown gains: a ``share`` of the rows are Gaussian with this ``power``, the rest 0.

    The estimate is the posterior mean, ``P(sent) observed power / (power + noise)``. The scores are
    the log odds that a row was sent. A share above a half counts as a half.

    >>> gaussian_rows([[0.1], [3.0]], 0.5, share=0.1).estimate.round(1)
    array([[0. ],
           [1.9]])
    """
    rows, noise = _rows(observed), as_one_noise(noise)
    power = _checks.real("power", power, _LEAST, _MOST)
    prior = float(special.logit(min(_checks.real("share", share, _LEAST, math.inf), 0.5)))
    half, shrink = 1 if np.iscomplexobj(rows) else 0.5, power / (power + noise)
    evidence = power_of(rows).sum(axis=1) * (half * shrink / noise)
    log_odds = prior + evidence - half * rows.shape[1] * math.log1p(power / noise)
    sent = special.expit(log_odds.clip(min=-_MOST_LOG_ODDS))
    slope = shrink * float(np.sum(sent + sent * (1 - sent) * evidence / (half * rows.shape[1])))
    return Denoised(rows * (shrink * sent)[:, None], slope, log_odds)


def on_or_off(observed: ArrayLike, noise: float, *, amplitude: float, prior: ArrayLike) -> Denoised:
    """For the Gaussian channel: each entry of one real column is the ``amplitude`` a, or 0.

    The scores are the log odds ``prior + a (observed - a / 2) / noise``, and the estimate is the
    posterior mean. ``prior`` is the log odds before, as a number or one for each row.

    >>> on_or_off([[0.0], [1.0], [2.0]], 0.1, amplitude=2, prior=0).estimate.round(3).T
    array([[0., 1., 2.]])
    """
    rows, noise = _rows(observed), as_one_noise(noise)
    amplitude = _checks.real("amplitude", amplitude, _LEAST, _MOST)
    if rows.shape[1] > 1 or np.iscomplexobj(rows):
        raise InvalidInputError(f"observed: must be one real column, got {rows.dtype} {rows.shape}")
    if (before := _arrays.numeric_array("prior", prior)).shape not in ((), (len(rows),)):
        raise InvalidInputError(f"prior: must be a number or have shape ({len(rows)},)")
    log_odds = (rows[:, 0] - amplitude / 2) * (amplitude / noise)
    log_odds += before
    # In place, since there may be millions.
    odds = log_odds.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)
    np.exp(odds, out=odds)
    unsent = np.reciprocal(1 + odds)
    sent = np.multiply(odds, unsent, out=odds)
    slope = amplitude**2 / noise * float(np.vdot(sent, unsent))
    sent *= amplitude
    return Denoised(sent[:, None], slope, log_odds)


def soft_threshold(observed: ArrayLike, noise: float, *, deviations: float = 2) -> Denoised:
    """For an unknown law: shrinks each row r to ``r max(1 - t / |r|, 0)``.

    The threshold t is ``deviations`` times the noise's own ``sqrt(antennas noise)``, so with many
    antennas it should be little over 1. The scores are ``|r| - t``.

    >>> soft_threshold([[1.0], [-5.0]], 1.0).estimate.T
    array([[ 0., -3.]])
    """
    rows, noise = _rows(observed), as_one_noise(noise)
    threshold = _checks.real("deviations", deviations, _LEAST, _MOST) * math.sqrt(
        rows.shape[1] * noise
    )
    sizes = np.sqrt(power_of(rows).sum(axis=1))
    cuts = threshold / np.maximum(sizes, threshold)
    parts = rows.shape[1] * (2 if np.iscomplexobj(rows) else 1)
    slope = float(np.sum(1 - cuts * (1 - 1 / parts), where=sizes > threshold))
    return Denoised(rows * (1 - cuts)[:, None], slope, sizes - threshold)


def _rows(observed: ArrayLike) -> Array:
    if (rows := as_samples("observed", observed)).ndim != 2:
        raise InvalidInputError(f"observed: must have shape (columns, antennas), got {rows.shape}")
    return rows
