"""Checks of the arguments that are arrays or generators."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade._support import _checks
from racfade.errors import InvalidInputError


def seed_from(rng: np.random.Generator | int) -> int:
    """A seed for the Rust core, drawn from a generator or given as it is."""
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**63))
    if not isinstance(rng, numbers.Integral):
        raise InvalidInputError(f"rng: must be a numpy.random.Generator or a seed, got {rng!r}")
    return _checks.integer("rng", rng, 0, 2**63 - 1)


def numeric_array(name: str, values: ArrayLike, *, allow_complex: bool = False) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InvalidInputError(f"{name}: must be an array with rows of one length") from error
    if array.dtype.kind not in ("biufc" if allow_complex else "biuf"):
        kind = "numbers" if allow_complex else "real numbers"
        raise InvalidInputError(f"{name}: must hold {kind}, got {array.dtype}")
    if np.ma.is_masked(values):
        raise InvalidInputError(f"{name}: has masked entries; fill them first")
    return array


def llr_frames(values: ArrayLike, width: int) -> NDArray[np.float32]:
    array = numeric_array("llr", values)
    if array.dtype.kind in "bu":
        raise InvalidInputError(
            f"llr: is {array.dtype}, which cannot be negative; to map bits to LLRs, write "
            "1.0 - 2.0 * bits, since 1 - 2 * bits wraps round in an unsigned type"
        )
    with np.errstate(over="ignore"):
        return np.require(frames("llr", array, width), np.float32, ["C", "A"])


def complex_vector(name: str, values: ArrayLike, length: int) -> NDArray[np.complex128]:
    array = numeric_array(name, values, allow_complex=True)
    if array.shape != (length,):
        raise InvalidInputError(f"{name}: must have shape ({length},), got {array.shape}")
    return np.require(array, np.complex128, ["C", "A"])


def frames(name: str, array: NDArray[Any], width: int) -> NDArray[Any]:
    """The array as rows of ``width``; it may be a single row."""
    if array.ndim not in (1, 2) or array.shape[-1] != width:
        raise InvalidInputError(f"{name}: must have shape (rows, {width}), got {array.shape}")
    return array.reshape(-1, width)


def bits(name: str, values: ArrayLike, width: int) -> NDArray[np.uint8]:
    """Contiguous rows of ``width`` zeros and ones."""
    return zeros_and_ones(name, frames(name, numeric_array(name, values), width))


def zeros_and_ones(name: str, array: NDArray[Any]) -> NDArray[np.uint8]:
    if not ((array == 0) | (array == 1)).all():
        raise InvalidInputError(f"{name}: must hold only 0 and 1")
    return np.ascontiguousarray(array, dtype=np.uint8)
