"""Good codes for fading, of any length and rate."""

import math
from collections.abc import Iterator, Sequence

from racfade import _core
from racfade.ldpc.graph import Graph

LEAST_MESSAGE_BITS = 8
MAX_LENGTH = 16_384
MAX_SYMBOLS_PER_BIT = 100

CORE_ROWS = 4
PUNCTURED = (0, 1)
# Found with tools/search_protograph.py. The first 2r rows give rate 1/r.
ROWS = [
    [1, 0, 1, 0, 2, 0],
    [1, 1, 1, 0, 0, 0],
    [0, 1, 1, 0, 0, 2],
    [1, 0, 0, 1, 0, 1],
    [0, 1, 0, 0, 1, 0],
    [2, 0, 0, 0, 1, 0],
    [1, 1, 0, 0, 0, 0],
    [1, 1, 0, 0, 0, 0],
    [0, 1, 0, 0, 0, 1],
    [1, 1, 0, 0, 0, 0],
    [0, 1, 0, 0, 1, 0],
    [1, 1, 0, 0, 0, 0],
    [0, 0, 1, 0, 0, 1],
    [1, 1, 0, 0, 0, 0],
    [1, 0, 0, 1, 0, 0],
    [0, 1, 0, 1, 0, 0],
    [0, 0, 1, 0, 0, 1],
    [0, 1, 0, 0, 0, 1],
    [1, 0, 0, 0, 1, 0],
    [0, 1, 0, 1, 0, 0],
]

_LIFTINGS = 64
_CANDIDATES = 24


def lengths(k: int) -> tuple[int, int]:
    """The least and the greatest length on offer."""
    return max(math.ceil(k / 0.9), k + 6), min(MAX_LENGTH, MAX_SYMBOLS_PER_BIT * k)


def base_matrix(rows: Sequence[Sequence[int]]) -> list[list[int]]:
    """The protograph in which each row after the core has a column of its own."""
    own = range(CORE_ROWS, len(rows))
    return [[*row, *(int(index == other) for other in own)] for index, row in enumerate(rows)]


def _trimmed(rows: list[list[int]], columns: int, removed: set[int], punctured: range) -> Graph:
    """Without the ``removed`` columns, which is to fix those bits at zero."""
    new = {old: index for index, old in enumerate(c for c in range(columns) if c not in removed)}
    kept = tuple(tuple(new[column] for column in row if column in new) for row in rows)
    return Graph(len(new), kept, tuple(new[column] for column in punctured if column in new))


def _low_rate(n: int, k: int, seed: int) -> Graph:
    lift = math.ceil(k / 2)
    count = math.ceil(n / lift)
    base = base_matrix([*ROWS, *ROWS[CORE_ROWS:] * (count // 4)][:count])
    rows = _core.lift_protograph(base, lift, seed, _LIFTINGS)
    # Surplus checks go with their own columns, and an odd k costs a punctured column.
    columns = (count + 2) * lift
    lone = {row[-1] for row in rows[n:]}
    return _trimmed(rows[:n], columns, lone | set(range(2 * lift - k)), range(2 * lift))


def _high_rate(n: int, k: int, seed: int) -> Graph:
    lift = math.ceil((n - k) / 3)
    blocks = math.ceil(k / lift)
    # Every other seed changes a row's parity, in case all rows would be even.
    information = [[1 + (block + seed % 2) % 2 for block in range(blocks)], *[[1] * blocks] * 2]
    information[0][-1] = 1 + seed // 2 % 2
    accumulator = [[1, 0, 1], [1, 1, 1], [0, 1, 1]]
    base = [left + right for left, right in zip(information, accumulator, strict=True)]
    rows, columns = _core.lift_protograph(base, lift, seed, _LIFTINGS), (blocks + 3) * lift
    surplus = range(columns - (3 * lift - (n - k)), columns)
    return _trimmed(rows, columns, set(range(blocks * lift - k)), surplus)


def candidates(n: int, k: int, seed: int) -> Iterator[Graph]:
    """Graphs with ``n`` sent columns, which have ``k`` message bits if their rank is full."""
    build = _low_rate if n >= CORE_ROWS * math.ceil(k / 2) else _high_rate
    return (build(n, k, (seed * _CANDIDATES + index) % 2**64) for index in range(_CANDIDATES))
