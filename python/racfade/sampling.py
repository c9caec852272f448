"""Seeded, parallel samplers for the distributions in the paper's proofs.

The parameters are those of ``numpy.random.Generator``. A seed fixes the sample for any number of
threads, and a shorter sample is the start of a longer one. Two calls of one function with one
seed are not independent: give each its own.

>>> draws = noncentral_chi_squared(800, 1e6, 100_000, seed=1)
>>> round(float(draws.mean()), -2)
1000800.0
"""

import math

import numpy as np
from numpy.typing import NDArray

from racfade import _core
from racfade._support import _checks
from racfade.errors import InvalidInputError

__all__ = ["beta", "chi_squared", "noncentral_chi_squared"]

_Size = int | tuple[int, ...]


def chi_squared(
    df: float, size: _Size, *, seed: int = 0, threads: int | None = None
) -> NDArray[np.float64]:
    """The sum of the squares of ``df`` real N(0, 1) variables; ``df`` need not be whole."""
    return noncentral_chi_squared(df, 0.0, size, seed=seed, threads=threads)


def noncentral_chi_squared(
    df: float, nonc: float, size: _Size, *, seed: int = 0, threads: int | None = None
) -> NDArray[np.float64]:
    """As :func:`chi_squared`, with means whose squares sum to ``nonc``."""
    return _sample("chi-squared", {"df": df, "nonc": nonc}, size, seed, threads)


def beta(
    a: float, b: float, size: _Size, *, seed: int = 0, threads: int | None = None
) -> NDArray[np.float64]:
    """The share of a vector's energy in a random ``a`` of ``a + b`` complex dimensions."""
    return _sample("beta", {"a": a, "b": b}, size, seed, threads)


def _sample(
    law: str, parameters: dict[str, float], size: _Size, seed: int, threads: int | None
) -> NDArray[np.float64]:
    first, second = (_checks.real(name, value, 0.0, 1e12) for name, value in parameters.items())
    sides = size if isinstance(size, tuple) else (size,)
    shape = [_checks.integer("size", side, 0, _checks.MAX_ARRAY) for side in sides]
    if len(shape) > 32 or math.prod(max(side, 1) for side in shape) > _checks.MAX_ARRAY:
        raise InvalidInputError(f"size: is past the limit of {_checks.MAX_ARRAY} values")
    out = np.empty(math.prod(shape))
    _core.fill_with_samples(out, law, first, second, _checks.seed(seed), _checks.threads(threads))
    return out.reshape(shape)
