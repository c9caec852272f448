"""Argument checks and the limits they enforce.

Every message starts with the argument's name, which the command line swaps for its flag.
"""

import math
import numbers
import os
from collections.abc import Callable, Collection, Iterable
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _core
from racfade.errors import InvalidInputError

MAX_USERS = 1_000_000
MAX_BOUND_LENGTH = 10**9
MAX_FRAME_LENGTH = 10**7
MAX_MESSAGE_BITS = 4096
MAX_SWEEP = 10_000
MAX_TRIALS = 10**12
MAX_ARRAY = 2**28
EBN0_DB_RANGE = (-50.0, 100.0)
PUPE_RANGE = (1e-9, 0.999)

T = TypeVar("T")


def integer(name: str, value: object, least: int, most: int) -> int:
    """An integer in a range. Whole floats such as ``1e6`` count."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InvalidInputError(f"{name}: must be a whole number, got {value!r}")
    number: Any = value.item() if isinstance(value, np.generic) else value
    if not least <= number <= most or number != int(number):
        raise InvalidInputError(
            f"{name}: must be a whole number from {least} to {most}, got {value}"
        )
    return int(number)


def real(name: str, value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InvalidInputError(f"{name}: must be a number, got {value!r}")
    number: Any = value.item() if isinstance(value, np.generic) else value
    if not least <= number <= most:
        raise InvalidInputError(f"{name}: must be from {least:g} to {most:g}, got {value}")
    return float(number)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InvalidInputError(f"{name}: must be one of {', '.join(choices)}, got {value!r}")
    return value


def sweep(name: str, values: object, check: Callable[[str, object], T]) -> list[T]:
    """One value or several, each checked, without repeats."""
    if isinstance(values, np.ndarray) and values.ndim == 0:
        values = values.item()
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        values = [values]
    items = list(islice(values, MAX_SWEEP + 1))
    if not 1 <= len(items) <= MAX_SWEEP:
        raise InvalidInputError(f"{name}: needs from 1 to {MAX_SWEEP} values")
    return list(dict.fromkeys(check(name, item) for item in items))


def integers(name: str, values: object, least: int, most: int) -> list[int]:
    return sweep(name, values, partial(integer, least=least, most=most))


def reals(name: str, values: object, least: float, most: float) -> list[float]:
    return sweep(name, values, partial(real, least=least, most=most))


def grid_size(**sweeps: Collection[object]) -> None:
    """Refuses sweeps whose combinations are too many."""
    points = math.prod(len(values) for values in sweeps.values())
    if points > MAX_SWEEP:
        longest = max(sweeps, key=lambda name: len(sweeps[name]))
        raise InvalidInputError(
            f"{longest}: the sweeps combine into {points} points, past the limit of {MAX_SWEEP}"
        )


def seed(value: object) -> int:
    return integer("seed", value, 0, 2**63 - 1)


def seed_from(rng: np.random.Generator | int) -> int:
    """A seed for the Rust core, drawn from a generator or given as it is."""
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**63))
    if not isinstance(rng, numbers.Integral):
        raise InvalidInputError(f"rng: must be a numpy.random.Generator or a seed, got {rng!r}")
    return integer("rng", rng, 0, 2**63 - 1)


def threads(value: object) -> int:
    """The thread count; ``None`` means the cores this process may use."""
    if value is not None:
        return integer("threads", value, 1, _core.MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _core.MAX_THREADS)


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


def llrs(values: ArrayLike) -> NDArray[Any]:
    array = numeric_array("llr", values)
    if array.dtype.kind in "bu":
        raise InvalidInputError(
            f"llr: is {array.dtype}, which cannot be negative; to map bits to LLRs, write "
            "1.0 - 2.0 * bits, since 1 - 2 * bits wraps round in an unsigned type"
        )
    return array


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
    array = frames(name, numeric_array(name, values), width)
    if not ((array == 0) | (array == 1)).all():
        raise InvalidInputError(f"{name}: must hold only 0 and 1")
    return np.ascontiguousarray(array, dtype=np.uint8)
