"""Quasi-cyclic matrices, as a table of shifts."""

from racfade.ldpc.graph import Graph
from racfade.ldpc.number_lines import Line, Reader


def read(reader: Reader, header: Line) -> Graph:
    width, height, lift = header.values
    if lift < 1:
        raise reader.error(header.number, f"the lift must be at least 1, found {lift}")
    reader.check_size(header, height * lift, width * lift, 0)
    rows: list[tuple[int, ...]] = []
    ones = 0
    for index in range(1, height + 1):
        line = reader.take(f"block row {index}", width)
        if min(line.values) < -1:
            raise reader.error(line.number, "shifts must be -1, for a zero block, or more")
        # One table serves several lifts, as in 5G, so a shift counts modulo the lift.
        blocks = [(at * lift, shift) for at, shift in enumerate(line.values) if shift >= 0]
        ones += len(blocks) * lift
        reader.check_size(line, height * lift, width * lift, ones)
        rows += [tuple(at + (row + shift) % lift for at, shift in blocks) for row in range(lift)]

    punctured: tuple[int, ...] = ()
    if mask := reader.optional():
        if len(mask.values) != width or not set(mask.values) <= {0, 1}:
            raise reader.error(mask.number, f"expected a puncturing mask of {width} zeros and ones")
        punctured = tuple(c for c in range(width * lift) if not mask.values[c // lift])
    return Graph(width * lift, tuple(rows), punctured)
