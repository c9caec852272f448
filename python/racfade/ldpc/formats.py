"""Matrix files, and the alist and QC text formats that docs/codes.md describes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from racfade import _core, _files
from racfade.errors import InvalidInputError
from racfade.ldpc import arrays
from racfade.ldpc.graph import Graph

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_PUNCTURED = re.compile(r"\s*punctured columns \(from 1\):(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class _Line:
    number: int
    values: list[int]


class _Reader:
    """The lines of numbers in a file, less comments and blank lines."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.path = path
        self.punctured: _Line | None = None
        self._lines = self._scan(_files.as_text(path, content).split("\n"))
        self._last = 1

    def _scan(self, lines: list[str]) -> Iterator[_Line]:
        for number, text in enumerate(lines, start=1):
            content, *comment = re.split("[#%]", text, maxsplit=1)
            if comment and (listed := _PUNCTURED.match(comment[0])):
                self.punctured = self._parse(number, listed[1])
            if (line := self._parse(number, content)).values:
                self._last = number
                yield line

    def _parse(self, number: int, text: str) -> _Line:
        # A DOS end-of-file mark is as good as a space.
        words = text.replace("\x1a", " ").split()
        for word in words:
            if not _INTEGER.fullmatch(word):
                raise self.error(number, f"expected a whole number, found {word[:20]!r}")
        return _Line(number, [int(word) for word in words])

    def error(self, number: int, problem: str) -> InvalidInputError:
        return InvalidInputError(f"{self.path}: line {number}: {problem}")

    def optional(self) -> _Line | None:
        return next(self._lines, None)

    def take(self, what: str, count: int | None = None) -> _Line:
        line = self.optional()
        if line is None:
            raise self.error(self._last, f"the file ends before {what}")
        if count is not None and len(line.values) != count:
            raise self.error(
                line.number, f"expected {count} numbers for {what}, found {len(line.values)}"
            )
        return line

    def finish(self) -> None:
        if line := self.optional():
            raise self.error(line.number, "more numbers follow the end of the matrix")

    def check_size(self, line: _Line, rows: int, columns: int, ones: int) -> None:
        if min(rows, columns) < 1 or max(rows, columns, ones) >= 2**63:
            raise self.error(line.number, f"a matrix cannot be {rows} by {columns}")
        try:
            _core.check_matrix_size(rows, columns, ones)
        except InvalidInputError as error:
            raise self.error(line.number, str(error)) from None


def read_graph(path: Path) -> Graph:
    """Reads any format. The content tells which, not the name."""
    content = _files.read_bytes(path)
    if content.startswith(arrays.SIGNATURES):
        return arrays.read_graph(path, content)
    reader = _Reader(path, content)
    header = reader.take("the size of the matrix")
    if len(header.values) not in (2, 3):
        raise reader.error(
            header.number,
            "expected 'columns rows' (alist) or 'columns rows lift' (QC), "
            f"found {len(header.values)} numbers",
        )
    graph = (_read_alist if len(header.values) == 2 else _read_qc)(reader, header)
    reader.finish()
    if listed := reader.punctured:
        if not all(1 <= column <= graph.columns for column in listed.values):
            raise reader.error(listed.number, f"columns run from 1 to {graph.columns}")
        punctured = {*graph.punctured, *(column - 1 for column in listed.values)}
        return Graph(graph.columns, graph.rows, tuple(sorted(punctured)))
    return graph


def _read_alist(reader: _Reader, header: _Line) -> Graph:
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

    def __init__(self, reader: _Reader) -> None:
        self._reader = reader
        self._zero_lines_allowed = 0

    def read(self, kind: str, degrees: list[int], limit: int) -> list[_Line]:
        lines: list[_Line] = []
        for index, degree in enumerate(degrees, start=1):
            if degree == 0:
                self._zero_lines_allowed += 1
                lines.append(_Line(lines[-1].number if lines else 1, []))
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
                lines.append(_Line(line.number, entries))
                continue
            raise self._reader.error(line.number, f"{kind} {index} {problem}")
        return lines

    def finish(self) -> None:
        for _ in range(self._zero_lines_allowed):
            if (line := self._reader.optional()) and any(line.values):
                raise self._reader.error(line.number, "a row of degree 0 lists an index")


def _read_qc(reader: _Reader, header: _Line) -> Graph:
    width, height, lift = header.values
    if lift < 1:
        raise reader.error(header.number, f"the lift must be at least 1, found {lift}")
    reader.check_size(header, height * lift, width * lift, 0)
    rows: list[tuple[int, ...]] = []
    ones = 0
    for index in range(1, height + 1):
        line = reader.take(f"block row {index}", width)
        if not all(-1 <= shift < lift for shift in line.values):
            raise reader.error(line.number, f"shifts must be from -1 to {lift - 1}")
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


def write_graph(graph: Graph, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in (".qc", ".mat", ".csv", ".json"):
        raise InvalidInputError(f"{path}: a code can be saved as .alist, .npz or .npy")
    writers = {".npy": arrays.to_npy, ".npz": arrays.to_npz}
    content = writers[suffix](graph) if suffix in writers else to_alist(graph).encode()
    _files.write_bytes(path, content)


def to_alist(graph: Graph) -> str:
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
    return text
