"""The linear estimate with the least mean square error (LMMSE) of ``x`` in ``y = A x + noise``.

The entries of ``x`` are uncorrelated and have power 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

# In single precision, a ridge below this share of the diagonal is lost to rounding.
_LEAST_RIDGE = 1e-6
_TOLERANCE, _MOST_STEPS = 2e-3, 200

Map = Callable[[NDArray[Any]], NDArray[Any]]


def lmmse(matrix: NDArray[Any], y: NDArray[Any], noise: float) -> NDArray[Any]:
    """A column of ``x`` for each of ``y``, for one ``matrix`` or a stack of them.

    Of two equal forms, it solves the smaller system.
    """
    adjoint = matrix.conj().mT
    if matrix.shape[-1] <= matrix.shape[-2]:
        return np.linalg.solve(_with_ridge(adjoint @ matrix, noise), adjoint @ y)
    estimate: NDArray[Any] = adjoint @ np.linalg.solve(_with_ridge(matrix @ adjoint, noise), y)
    return estimate


def _with_ridge(gram: NDArray[Any], noise: float) -> NDArray[Any]:
    diagonal = np.einsum("...ii->...i", gram)
    diagonal += max(noise, _LEAST_RIDGE * diagonal.real.max())
    return gram


def lmmse_by_iteration(forward: Map, adjoint: Map, y: NDArray[Any], noise: float) -> NDArray[Any]:
    """By conjugate gradients, where ``A`` is too large to write down but quick to apply."""
    matched = adjoint(y)

    def gram_times(flat: NDArray[Any]) -> NDArray[Any]:
        x = flat.reshape(matched.shape)
        return np.ravel(adjoint(forward(x)) + noise * x)

    gram = LinearOperator((matched.size, matched.size), matvec=gram_times, dtype=matched.dtype)
    solution, _ = cg(gram, matched.ravel(), rtol=_TOLERANCE, maxiter=_MOST_STEPS)
    return np.reshape(solution, matched.shape)
