"""5G's LDPC codes. Section and table numbers are those of 3GPP TS 38.212."""

from pathlib import Path

import numpy as np

from racfade.errors import InvalidInputError
from racfade.ldpc.graph import Graph

MOST_MESSAGE_BITS = 8448
MOST_SENT_BITS = 50_000

_MESSAGE_BLOCKS = {1: 22, 2: 10}
_CORE_PARITY_BLOCKS = 4  # each later parity bit has a check to itself
_UNSENT_BLOCKS = 2
_LARGEST_LIFT = 384
# Table 5.3.2-1: each lifting size, with its set of shifts.
_SET_OF_LIFT = {
    first << doublings: index
    for index, first in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if first << doublings <= _LARGEST_LIFT
}


def base_graph_for(k: int, n: int) -> int:
    """Section 6.2.2."""
    return 2 if k <= 292 or (k <= 3824 and k / n <= 0.67) or k / n <= 0.25 else 1


def lifting_size(base_graph: int, k: int) -> int:
    """Section 5.2.2, for one code block."""
    blocks = _MESSAGE_BLOCKS[base_graph]
    if k > blocks * _LARGEST_LIFT:
        raise InvalidInputError(
            f"k: at this rate 5G cuts more than {blocks * _LARGEST_LIFT} bits into several "
            f"code blocks, got {k}"
        )
    if base_graph == 2 and k <= 640:
        blocks = 9 if k > 560 else 8 if k > 192 else 6
    return min(lift for lift in _SET_OF_LIFT if blocks * lift >= k)


def rate_matched(base_graph: int, lift: int, k: int, n: int) -> Graph:
    """The checks of Section 5.3.2 on the bits that Section 5.4.2.1 selects, in their order.

    Filler bits are zero, so their columns go. A repeated bit is a new column, with a check that
    ties it to the first.
    """
    table = np.loadtxt(Path(__file__).parent / "data" / f"nr-base-graph-{base_graph}.txt", int)
    first_parity = _MESSAGE_BLOCKS[base_graph] * lift
    fillers = first_parity - k
    checks: list[list[int]] = [[] for _ in range((table[:, 0].max() + 1) * lift)]
    for row, column, shift in table[:, [0, 1, 2 + _SET_OF_LIFT[lift]]].tolist():
        for copy in range(lift):
            bit = column * lift + (copy + shift) % lift
            if not k <= bit < first_parity:
                checks[row * lift + copy].append(bit if bit < k else bit - fillers)

    buffer = range(min(_UNSENT_BLOCKS * lift, k), k + len(checks))
    sent = buffer[:n]
    columns = max(sent.stop, k + _CORE_PARITY_BLOCKS * lift)
    rows = [tuple(check) for check in checks[: columns - k]]
    repeats = n - len(sent)
    rows += [(buffer[index % len(buffer)], columns + index) for index in range(repeats)]
    punctured = (*range(sent.start), *range(sent.stop, columns))
    return Graph(columns + repeats, tuple(rows), punctured, is_message_first=True)
