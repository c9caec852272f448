"""What one trial sent and listed, in brief: enough to tell if a second run is the same."""

import math
import zlib
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

# Another CPU or BLAS rounds otherwise, even in single precision.
_ROUNDING = 1e-5
_MOST_LISTS = 24  # of each kind, in a record


def sketch_of(values: NDArray[Any], norm: float | None = None) -> tuple[float, ...]:
    """A matrix's norm, and the two parts of a fixed random projection of it."""
    matrix = np.ascontiguousarray(values, np.complex128)
    weights = np.random.default_rng(0).standard_normal(sum(matrix.shape))
    summed = (weights[: len(matrix)] @ matrix.view(np.float64)).view(np.complex128)
    projection = complex(summed @ weights[len(matrix) :])
    return float(np.linalg.norm(matrix) if norm is None else norm), projection.real, projection.imag


def _differ(mine: tuple[float, ...], theirs: tuple[float, ...]) -> bool:
    gaps = (abs(a - b) > _ROUNDING * mine[0] for a, b in zip(mine, theirs, strict=False))
    return len(mine) != len(theirs) or any(gaps)


class Listed(NamedTuple):
    """Less than a :class:`Witness`, and so cheap enough to keep for many trials."""

    trial: int
    missed: int
    list_digest: int


def with_more(kept: tuple[Listed, ...], first: int, outcomes: NDArray[Any]) -> tuple[Listed, ...]:
    """Adds the next trials, from ``first`` on, up to so many with errors and so many without."""
    found = list(kept)
    for has_errors in (True, False):
        room = _MOST_LISTS - sum((each.missed > 0) == has_errors for each in kept)
        for index in np.flatnonzero((outcomes["missed"] > 0) == has_errors)[:room].tolist():
            each = outcomes[index]
            found.append(Listed(first + index, int(each["missed"]), int(each["list_digest"])))
    return tuple(found)


@dataclass(frozen=True)
class Witness:
    trial: int
    missed: int
    listed: int
    list_digest: int
    sketch: tuple[float, ...]
    """Of the codewords."""
    received: tuple[float, ...] = ()
    """A sketch of what a user's channel gave."""

    @classmethod
    def of(
        cls,
        trial: int,
        x: NDArray[np.complex128],
        energy: float,
        found: NDArray[Any],
        missed: int,
        received: tuple[float, ...] = (),
    ) -> Self:
        sketch = sketch_of(x, math.sqrt(energy))
        return cls(trial, missed, len(found), zlib.crc32(found.tobytes()), sketch, received)

    @classmethod
    def of_gains(cls, trial: int, gains: NDArray[np.complex128]) -> Self:
        """For a built-in scheme, which needs no check itself."""
        return cls(trial, 0, len(gains), 0, (0.0, 0.0, 0.0), sketch_of(gains))

    @classmethod
    def from_entry(cls, entry: dict[str, Any]) -> Self:
        whole = {name: int(entry[name]) for name in ("trial", "missed", "listed", "list_digest")}
        norm, real, imaginary = map(float, entry["sketch"])
        received = tuple(map(float, entry.get("received", ())))
        return cls(sketch=(norm, real, imaginary), received=received, **whole)

    def entry(self) -> dict[str, Any]:
        return {name: each for name, each in asdict(self).items() if each != ()}

    def difference(self, other: Self) -> str | None:
        """What is not the same in another run of this trial."""
        if _differ(self.sketch, other.sketch):
            return "other codewords"
        if _differ(self.received, other.received):
            return "another output of the channel"
        is_same = (self.listed, self.list_digest) == (other.listed, other.list_digest)
        return None if is_same else "another list"

    def merit(self, users: int) -> tuple[bool, bool]:
        """A trial that finds some users and misses others shows a change to the decoder best."""
        return 0 < self.missed < users, self.listed > 0
