"""Linear estimates with the least mean square error (LMMSE)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from racfade import _core
from racfade._support import _checks
from racfade.blocks.inputs import (
    Array,
    Numbers,
    as_heard,
    as_one_noise,
    as_samples,
    common_shape,
    for_each_frame,
)
from racfade.blocks.symbols import power_of
from racfade.errors import InvalidInputError

# In single precision, a ridge below this share of the diagonal is lost to rounding.
_LEAST_RIDGE = 1e-6
_MOST_STEPS = 200
_LEAST_SHARE = 1e-20
_LEAST_FOR_CHOLESKY = 32  # users
_DENSE_SHARE = 0.06  # of the entries; from there on, a dense product is the quicker
# Of a column's energy over the noise. Within it, single precision gives shares to about 0.1%.
_RANGE_OF_SINGLE = 1e-3, 1e3


def lmmse(
    matrix: Any,
    y: ArrayLike,
    noise: float,
    *,
    gram: ArrayLike | None = None,
    residual: float = 2e-3,
) -> Array:
    """The estimate ``(A^H A + noise I)^-1 A^H y`` of x in ``y = A x + z``, where x has power 1.

    With pilots as the columns of A, it gives a row of gains for each. ``matrix`` is A, with shape
    ``(..., n, users)``. It may also be a sparse matrix, or a tuple of matrices that stand on top of
    each other, such as pilots and sparse data. A SciPy ``LinearOperator`` is solved by conjugate
    gradients, until they leave this share as the ``residual``. ``gram`` is one frame's ``A^H A``,
    if you have a quicker way to it than the product, as :meth:`Pilots.gram` is.

    >>> lmmse([[1.0], [1.0]], [3.0, 3.0], noise=1)
    array([2.])
    """
    noise = as_one_noise(noise)
    if isinstance(matrix, LinearOperator):
        heard = as_heard("y", y, matrix.shape[0])
        left = _checks.real("residual", residual, 0, 1)
        estimate = for_each_frame(lambda each: _by_iteration(matrix, each, noise, left), heard)
    elif isinstance(matrix, tuple) or sparse.issparse(matrix) or gram is not None:
        estimate = _of_parts(matrix if isinstance(matrix, tuple) else (matrix,), y, noise, gram)
    else:
        dense, heard = _checked(matrix, y)
        estimate = _filtered(dense, heard, noise)
    return estimate[..., 0] if np.ndim(y) == 1 else estimate


def equalize(matrix: ArrayLike, y: ArrayLike, noise: float) -> tuple[Array, Array]:
    """Each entry of x as if it came alone: an unbiased estimate, and the power of its error.

    They are ``lmmse(A, y, noise) / m`` and ``(1 - m) / m``, where m is the diagonal of
    ``(A^H A + noise I)^-1 A^H A``. With the users' gains as the columns of A, they are the ``y``
    and the ``noise`` of :func:`qpsk_llr`.

    >>> equalize([[1.0, 1.0]], [3.0], noise=0.5)
    (array([3., 3.]), array([1.5, 1.5]))
    """
    (dense, heard), noise = _checked(matrix, y), as_one_noise(noise)
    estimate, errors = _unbiased(*_by_inverses(dense, heard, noise))
    return (estimate[..., 0], errors[..., 0]) if np.ndim(y) == 1 else (estimate, errors)


def equalize_each(columns: Array, chosen: Numbers, y: Array, noises: Array) -> tuple[Array, Array]:
    """:func:`equalize` for each row of ``y``, whose matrix is the ``chosen`` rows of ``columns``.

    The core does it where single precision is given, and is enough.
    """
    ratios, (least, most) = power_of(columns).sum(1)[chosen] / noises[:, None], _RANGE_OF_SINGLE
    if columns.dtype == y.dtype == np.complex64 and least <= ratios.min() <= ratios.max() <= most:
        numbers, powers = chosen.astype(np.uint32), noises.astype(np.float32)
        estimate, shares = _core.equalize(np.ascontiguousarray(columns), numbers, y, powers)
        estimate = estimate[..., None]
    else:
        scales = (noises[:, None, None] ** -0.5).astype(y.real.dtype)
        estimate, shares = _by_inverses(columns[chosen].mT * scales, y[..., None] * scales, 1.0)
    estimate, errors = _unbiased(estimate, shares)
    return estimate[..., 0], errors[..., 0]


def _unbiased(estimate: Array, shares: Array) -> tuple[Array, Array]:
    shares = shares[..., None].clip(_LEAST_SHARE)
    estimate = estimate / shares
    errors = np.maximum(1 - shares, _LEAST_RIDGE) / shares
    return estimate, np.broadcast_to(errors, estimate.shape).copy()


def _by_inverses(matrix: Array, y: Array, noise: float) -> tuple[Array, Array]:
    adjoint = matrix.conj().mT
    if matrix.shape[-1] <= matrix.shape[-2]:
        filters = np.linalg.inv(_with_ridge(adjoint @ matrix, noise)) @ adjoint
    else:
        filters = adjoint @ np.linalg.inv(_with_ridge(matrix @ adjoint, noise))
    return filters @ y, np.einsum("...un,...nu->...u", filters, matrix).real


def _checked(matrix: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    dense = as_samples("matrix", matrix, "n", "users")
    heard = as_heard("y", y, dense.shape[-2])
    common_shape(matrix=dense.shape[:-2], y=heard.shape[:-2])
    return dense, heard


def _filtered(matrix: Array, y: Array, noise: float) -> Array:
    """Of two equal forms, it solves the smaller system."""
    if matrix.ndim == y.ndim == 2 and _LEAST_FOR_CHOLESKY <= matrix.shape[1] <= len(matrix):
        return solved(gram_of(matrix), (y.conj().T @ matrix).conj().T, noise)
    adjoint = matrix.conj().mT
    if matrix.shape[-1] <= matrix.shape[-2]:
        return np.linalg.solve(_with_ridge(adjoint @ matrix, noise), adjoint @ y)
    return np.asarray(adjoint @ np.linalg.solve(_with_ridge(matrix @ adjoint, noise), y))


def gram_of(matrix: Any) -> Array:
    """``A^H A``, of which only half takes any work. A may be sparse."""
    if not isinstance(matrix, np.ndarray):
        if matrix.nnz <= _DENSE_SHARE * math.prod(matrix.shape):
            return np.asarray((matrix.conj().T @ matrix).toarray())
        matrix = matrix.toarray()
    if not matrix.size:
        return np.asarray(matrix.conj().T @ matrix)
    update = linalg.get_blas_funcs("herk" if np.iscomplexobj(matrix) else "syrk", (matrix,))
    if matrix.flags.f_contiguous:
        half = update(1.0, matrix, trans=2)
    else:
        half = update(1.0, matrix.T).conj()
    return np.asarray(half + np.triu(half, 1).conj().T)


def solved(gram: Array, matched: Array, noise: float) -> Array:
    """``(A^H A + noise I)^-1 A^H y``, from those two products. It spoils the ``gram``.

    NumPy would work in double precision, which is needed only if rounding stops Cholesky's method.
    """
    gram = _with_ridge(gram, noise)
    try:
        root = linalg.cho_factor(gram, check_finite=False)
    except linalg.LinAlgError:
        return np.linalg.solve(gram, matched)
    return np.asarray(linalg.cho_solve(root, matched, check_finite=False))


def _of_parts(parts: tuple[Any, ...], y: ArrayLike, noise: float, given: ArrayLike | None) -> Array:
    matrices: list[Any] = [
        each if sparse.issparse(each) else as_samples("matrix", each) for each in parts
    ]
    shapes = [each.shape for each in matrices]
    if {*map(len, shapes)} != {2} or len({shape[1] for shape in shapes}) > 1:
        raise InvalidInputError(f"matrix: each part must have shape (rows, users), got {shapes}")
    ends = np.cumsum([shape[0] for shape in shapes]).tolist()
    if given is None:
        gram: Any = sum(map(gram_of, matrices))
    elif (gram := as_samples("gram", given)).shape != (square := shapes[0][1:] * 2):
        raise InvalidInputError(f"gram: must have shape {square}, got {gram.shape}")

    def of_a_frame(heard: Array) -> Array:
        pieces = zip(matrices, np.split(heard.conj(), ends[:-1]), strict=True)
        matched = np.conj(sum(each.T @ piece for each, piece in pieces))
        return solved(np.array(gram), matched, noise)

    return for_each_frame(of_a_frame, as_heard("y", y, ends[-1]))


def _with_ridge(gram: Any, noise: float) -> Any:
    diagonal = np.einsum("...ii->...i", gram)
    diagonal += np.maximum(noise, _LEAST_RIDGE * diagonal.real.max(-1, keepdims=True, initial=0))
    return gram


def _by_iteration(matrix: Any, y: Array, noise: float, residual: float) -> Array:
    def gram_times(x: Array) -> Array:
        return np.asarray(matrix.rmatvec(matrix.matvec(x)) + noise * x)

    size, kind = matrix.shape[1], np.result_type(matrix.dtype, y)
    gram = LinearOperator((size, size), matvec=gram_times, dtype=kind)
    solved = (cg(gram, matrix.rmatvec(e), rtol=residual, maxiter=_MOST_STEPS)[0] for e in y.T)
    return np.transpose([*solved])
