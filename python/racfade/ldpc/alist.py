"""MacKay's alist format."""

from itertools import islice

from racfade.ldpc.graph import Graph
from racfade.ldpc.number_lines import Line, Reader

MESSAGE_FIRST = "# the message is in the first columns"


def rewrapped(lines: list[Line]) -> list[Line] | None:
    """The same numbers with the usual line breaks, if their counts are those of an alist."""
    numbers = [(line.number, value) for line in lines for value in line.values]
    # A spreadsheet or MATLAB pads even the first lines with zeros.
    return _cut_up(numbers) or _cut_up([number for number in numbers if number[1]])


def _cut_up(numbers: list[tuple[int, int]]) -> list[Line] | None:
    if len(numbers) < 4 or not all(0 < value < len(numbers) for _, value in numbers[:2]):
        return None
    (_, width), (_, height) = numbers[:2]
    head, rest = numbers[: 4 + width + height], numbers[4 + width + height :]
    degrees = [value for _, value in head[4:]]
    entries = [number for number in rest if number[1]]
    if len(degrees) < width + height or min(degrees) < 0 or sum(degrees) != len(entries):
        return None
    if 2 * sum(degrees[:width]) != len(entries):
        return None
    stream = iter(head + entries)
    parts = (list(islice(stream, size)) for size in (2, 2, width, height, *degrees) if size)
    return [Line(part[0][0], [value for _, value in part]) for part in parts]


def read(reader: Reader, header: Line) -> Graph:
    width, height = header.values
    reader.check_size(header, height, width, 0)
    largest = reader.take("the largest column and row degrees", 2)
    column_degrees = reader.take("the column degrees", width)
    row_degrees = reader.take("the row degrees", height)
    for degrees, most in zip((column_degrees, row_degrees), largest.values, strict=True):
        if not all(0 <= degree <= most for degree in degrees.values):
            raise reader.error(
                degrees.number, f"degrees must be from 0 to {most}, as line {largest.number} says"
            )
    reader.check_size(row_degrees, height, width, sum(row_degrees.values))

    lists = _IndexLists(reader)
    columns = lists.read("column", column_degrees.values, height)
    rows = lists.read("row", row_degrees.values, width)
    lists.finish()
    by_column = {(row, c) for c, line in enumerate(columns, start=1) for row in line.values}
    by_row = {(r, column) for r, line in enumerate(rows, start=1) for column in line.values}
    if by_column != by_row:
        row, column = min(by_column ^ by_row)
        raise reader.error(
            rows[row - 1].number,
            f"row {row} and column {column} (line {columns[column - 1].number}) disagree on "
            "whether they meet",
        )
    return Graph(width, tuple(tuple(sorted(c - 1 for c in line.values)) for line in rows))


class _IndexLists:
    """The alist lines that list each node's neighbours, padded with zeros or not.

    A node of degree 0 has a line of zeros or, unpadded, a blank line that the reader skips.
    """

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._zero_lines_allowed = 0

    def read(self, kind: str, degrees: list[int], limit: int) -> list[Line]:
        lines: list[Line] = []
        for index, degree in enumerate(degrees, start=1):
            if degree == 0:
                self._zero_lines_allowed += 1
                lines.append(Line(lines[-1].number if lines else 1, []))
                continue
            line = self._reader.take(f"the list of {kind} {index}")
            while self._zero_lines_allowed and not any(line.values):
                self._zero_lines_allowed -= 1
                line = self._reader.take(f"the list of {kind} {index}")
            self._zero_lines_allowed = 0
            entries = [value for value in line.values if value]
            if len(entries) != degree:
                problem = f"has degree {degree} but lists {len(entries)} (indices start at 1)"
            elif not all(1 <= entry <= limit for entry in entries):
                problem = f"lists an index outside 1 to {limit}"
            elif len(set(entries)) != degree:
                problem = "lists an index twice"
            else:
                lines.append(Line(line.number, entries))
                continue
            raise self._reader.error(line.number, f"{kind} {index} {problem}")
        return lines

    def finish(self) -> None:
        for _ in range(self._zero_lines_allowed):
            if (line := self._reader.optional()) and any(line.values):
                raise self._reader.error(line.number, "a row of degree 0 lists an index")


def to_text(graph: Graph) -> str:
    """A zero-padded alist. Puncturing goes in a last comment, which other readers never reach."""
    sides = (graph.rows_of_columns(), [list(row) for row in graph.rows])
    largest = [max(map(len, side)) for side in sides]
    lines = [[graph.columns, len(graph.rows)], largest]
    lines += [[len(node) for node in side] for side in sides]
    for side, most in zip(sides, largest, strict=True):
        lines += [[index + 1 for index in node] + [0] * (most - len(node)) for node in side]
    text = "".join(" ".join(map(str, line)) + "\n" for line in lines)
    if graph.punctured:
        text += f"# punctured columns (from 1): {' '.join(str(c + 1) for c in graph.punctured)}\n"
    if graph.is_message_first:
        text += f"{MESSAGE_FIRST}\n"
    return text
