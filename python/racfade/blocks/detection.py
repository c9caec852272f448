"""Finding the few columns of a codebook that were sent: the x of ``y = A x + z`` is sparse."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from racfade._support import _arrays, _checks
from racfade.blocks.codebooks import Codebook, as_codebook
from racfade.blocks.denoisers import Denoised
from racfade.blocks.inputs import Array, Numbers, as_heard, check_shape, for_each_frame
from racfade.blocks.linear import lmmse
from racfade.blocks.symbols import power_of
from racfade.errors import InvalidInputError

# Below this share of the frame's power, a residual is only rounding.
_LEAST_NOISE = 1e-9
_CHECKED_COLUMNS, _ENERGY_SLACK = 64, 0.25


def largest(scores: ArrayLike, count: int) -> Numbers:
    """The places of the ``count`` largest scores along the last axis, the largest first.

    >>> largest([0.1, 0.7, 0.4], 2)
    array([1, 2])
    """
    check_shape("scores", values := _arrays.numeric_array("scores", scores), "columns")
    if np.isnan(values).any():
        raise InvalidInputError("scores: must not hold NaN")
    size = values.shape[-1]
    if not (count := min(_checks.integer("count", count, 0, 2**62), size)):
        return np.zeros((*values.shape[:-1], 0), np.int64)
    places = np.argpartition(values, -count)[..., -count:]
    best = np.take_along_axis(values, places, -1).astype(float)
    return np.take_along_axis(places, np.argsort(-best, kind="stable"), -1)


def omp(y: ArrayLike, book: Codebook | ArrayLike, count: int, steps: int | None = None) -> Numbers:
    """Orthogonal matching pursuit: ``count`` columns, in the order found.

    A step takes the column a with the most ``|a^H r|^2``, summed over the antennas. Here r is what
    is left of ``y`` after a least-squares fit of all the columns so far. With fewer ``steps`` than
    columns, each step takes several, which is quicker. The columns should have equal energies.

    >>> from racfade.blocks import Pilots
    >>> book = Pilots(60, bits=10)
    >>> omp(book.columns([3, 500]) @ [0.01, 1], book, count=2)
    array([500,   3])
    """
    matrix = as_codebook(book)
    count = min(_checks.integer("count", count, 0, _checks.MAX_USERS), matrix.shape[1])
    steps = count if steps is None else _checks.integer("steps", steps, 1, _checks.MAX_USERS)
    sizes = [len(each) for each in np.array_split(range(count), max(min(steps, count), 1))]

    def of_a_frame(heard: Array) -> Numbers:
        found, residual = np.zeros(0, np.int64), heard
        for size in sizes:
            if len(found):
                columns, gram = matrix.columns(found), matrix.gram(found)
                ridge = _LEAST_NOISE * float(gram[0, 0].real) or 1.0
                residual = heard - columns @ lmmse(columns, heard, ridge, gram=gram)
            energies = matrix.energies(residual)
            energies[found] = -1
            found = np.concatenate([found, largest(energies, size)])
        return found

    return for_each_frame(of_a_frame, as_heard("y", y, matrix.shape[0]))


def amp(
    y: ArrayLike,
    book: Codebook | ArrayLike,
    denoise: Callable[[Array, float], Denoised],
    rounds: int = 20,
    settled: float = 0.003,
) -> tuple[Array, Array]:
    """Approximate message passing: an estimate of x, and the denoiser's score for each column.

    A round sets ``x = denoise(x + A^H r, the power of r)``, and then ``r = y - A x + r slope / n``.
    The last term is Onsager's, by which the denoiser sees x in white noise. The columns must have
    energy 1. It stops when the next round is likely to change the power of r by less than the share
    ``settled``. With few users the rounds may diverge, so it returns the one with the least noise.

    >>> from functools import partial
    >>> from racfade.blocks import Pilots, gaussian_rows
    >>> book = Pilots(60, bits=10)
    >>> y = book.columns([3, 500]) @ [1, 1j]
    >>> x, log_odds = amp(y, book, partial(gaussian_rows, share=0.002))
    >>> np.flatnonzero(log_odds > 0)
    array([  3, 500])
    """
    matrix, rounds = as_codebook(book), _checks.integer("rounds", rounds, 1, 10**6)
    if matrix is not book:
        some = matrix.columns(np.arange(min(matrix.shape[1], _CHECKED_COLUMNS)))
        if abs((energy := power_of(some).sum(axis=0).mean()) - 1) > _ENERGY_SLACK:
            raise InvalidInputError(f"book: its columns must have energy 1, got {energy:.3g}")
    heard, settled = as_heard("y", y, matrix.shape[0]), _checks.real("settled", settled, 0, 1)
    if heard.ndim > 2:
        estimates, scores = zip(
            *(amp(e, matrix, denoise, rounds, settled) for e in heard), strict=True
        )
        return np.stack(estimates), np.stack(scores)

    residual, noise = heard, max(float(power_of(heard).mean()), _LEAST_NOISE)
    least, lowest, estimate = _LEAST_NOISE * noise, math.inf, np.zeros(1, heard.dtype)
    change = 0.0
    for _ in range(rounds):
        observed = estimate + matrix.H @ residual
        estimate, slope, scored = denoise(observed, noise)
        if np.shape(estimate) != observed.shape:
            raise InvalidInputError(
                f"denoise: its estimate must have shape {observed.shape}, got {np.shape(estimate)}"
            )
        if noise < lowest:
            lowest, best = noise, (estimate[:, 0] if np.ndim(y) == 1 else estimate, scored)
        residual = heard - matrix @ estimate + residual * (slope / len(heard))
        before, noise = noise, max(float(power_of(residual).mean()), least)
        last_change, change = change, abs(noise - before)
        expected = change * change / last_change if last_change > change else change
        if expected < settled * before or noise > lowest / _LEAST_NOISE:
            break
    return best
