"""Argument checks and the limits they enforce.

Every message starts with the argument's name, which the command line swaps for its flag.
"""

import math
import numbers
from collections.abc import Callable, Collection, Iterable
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from racfade import _core
from racfade.errors import InvalidInputError

MAX_USERS = 1_000_000
MAX_BOUND_LENGTH = 10**9
MAX_FRAME_LENGTH = 10**7
MAX_MESSAGE_BITS = 4096
MAX_SWEEP = 10_000
MAX_TRIALS = 10**12
MAX_ARRAY = 2**28
MAX_RECEIVED_SAMPLES = 2**25
EBN0_DB_RANGE = (-50.0, 100.0)
PUPE_RANGE = (1e-9, 0.999)
MEASURED_PUPE_RANGE = (1e-6, 0.9)

T = TypeVar("T")


def _plain(value: Any) -> Any:
    """A NumPy scalar as a Python one. The help imports this module, and must not wait for NumPy."""
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def integer(name: str, value: object, least: int, most: int) -> int:
    """An integer in a range. Whole floats such as ``1e6`` count."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InvalidInputError(f"{name}: must be a whole number, got {value!r}")
    number = _plain(value)
    if not least <= number <= most or number != int(number):
        raise InvalidInputError(
            f"{name}: must be a whole number from {least} to {most}, got {value}"
        )
    return int(number)


def real(name: str, value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InvalidInputError(f"{name}: must be a number, got {value!r}")
    number = _plain(value)
    if not least <= number <= most:
        raise InvalidInputError(f"{name}: must be from {least:g} to {most:g}, got {value}")
    return float(number)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InvalidInputError(f"{name}: must be one of {', '.join(choices)}, got {value!r}")
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(plain := _plain(value), bool):
        raise InvalidInputError(f"{name}: must be True or False, got {value!r}")
    return plain


def sweep(name: str, values: object, check: Callable[[str, object], T]) -> list[T]:
    """One value or several, each checked, without repeats."""
    values = _plain(values)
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


def received_samples(count: int, antennas: int) -> None:
    if count * antennas > MAX_RECEIVED_SAMPLES:
        raise InvalidInputError(
            f"antennas: {antennas} of them, times n or the users, are past the "
            f"limit of {MAX_RECEIVED_SAMPLES} samples"
        )


def seed(value: object) -> int:
    return integer("seed", value, 0, 2**63 - 1)


def threads(value: object) -> int:
    """The thread count; ``None`` means the cores this process may use."""
    if value is not None:
        return integer("threads", value, 1, _core.MAX_THREADS)
    import loky

    # It knows of affinity, and of a container's quota.
    return min(int(loky.cpu_count()), _core.MAX_THREADS)
