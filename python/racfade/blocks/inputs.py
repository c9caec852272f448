"""The blocks' types, and the checks of their arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade._support import _arrays
from racfade.errors import InvalidInputError

Array = NDArray[Any]
Bits = NDArray[np.uint8]
Numbers = NDArray[np.int64]
Truths = NDArray[np.bool_]


def check_shape(name: str, array: Array, *last: int | str) -> None:
    """Of its ``last`` axes. A word stands for any size."""
    sizes = zip(array.shape[::-1], last[::-1], strict=False)
    if array.ndim < len(last) or any(size != each for size, each in sizes if type(each) is int):
        wanted = ", ".join(map(str, last))
        raise InvalidInputError(f"{name}: must have shape (..., {wanted}), got {array.shape}")


def as_bits(name: str, values: ArrayLike, width: int | str = "bits") -> Bits:
    array = _arrays.numeric_array(name, values)
    check_shape(name, array, width)
    return _arrays.zeros_and_ones(name, array)


def as_numbers(name: str, values: ArrayLike, count: int) -> Numbers:
    """Each is one of ``count``, from 0."""
    array = _arrays.numeric_array(name, values)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise InvalidInputError(f"{name}: must hold whole numbers from 0 to {count - 1}")
    return array.astype(np.int64, copy=False)


def as_chosen(name: str, values: ArrayLike, count: int) -> Numbers:
    """A list of such numbers."""
    if (array := as_numbers(name, values, count)).ndim != 1:
        raise InvalidInputError(f"{name}: must have shape (users,), got {array.shape}")
    return array


def as_samples(name: str, values: ArrayLike, *last: int | str) -> Array:
    """Finite, and in floating point. Single precision stays so, which is twice as fast."""
    array = _arrays.numeric_array(name, values, allow_complex=True)
    check_shape(name, array, *last)
    if not np.isfinite(array).all():
        raise InvalidInputError(f"{name}: must be finite")
    return array if array.dtype.kind in "fc" else array.astype(float)


def as_heard(name: str, values: ArrayLike, n: int | str) -> Array:
    """Of shape ``(..., n, antennas)``. A vector gains the last axis."""
    array = as_samples(name, values)
    if array.ndim == 1 and (isinstance(n, str) or len(array) == n):
        return array[:, None]
    if array.ndim < 2 or not (isinstance(n, str) or array.shape[-2] == n) or not array.shape[-1]:
        hint = "; is it transposed?" if array.ndim > 1 and array.shape[-1] == n else ""
        raise InvalidInputError(
            f"{name}: must have shape ({n},) or (..., {n}, antennas), got {array.shape}{hint}"
        )
    return array


def as_noise(values: ArrayLike) -> Any:
    """A Python number stays one, so that it does not raise the precision of an array."""
    array = _arrays.numeric_array("noise", values)
    if not (array > 0).all():
        raise InvalidInputError("noise: must be a power above 0")
    return array if array.ndim else float(array)


def as_one_noise(value: ArrayLike) -> float:
    if not isinstance(noise := as_noise(value), float) or noise == np.inf:
        raise InvalidInputError(f"noise: must be one finite number, got {value!r}")
    return noise


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """That to which they broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{shape} for {name}" for name, shape in shapes.items())
        raise InvalidInputError(f"{[*shapes][-1]}: these axes do not match: {listed}") from None


def for_each_frame(work: Callable[[Array], Array], y: Array) -> Array:
    """Does the ``work`` on the last two axes."""
    if y.ndim == 2:
        return work(y)
    if not len(y):
        raise InvalidInputError(f"y: is a batch of no frames, with shape {y.shape}")
    return np.stack([for_each_frame(work, each) for each in y])
