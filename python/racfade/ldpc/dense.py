"""A matrix of zeros and ones written out: as text, as CSV, or as MATLAB and NumPy print it."""

import re
from pathlib import Path

from racfade.ldpc.graph import Graph
from racfade.ldpc.number_lines import Line, Reader, parse, whole_number, without_comment, words_of

_Row = tuple[int, list[str]]


def read(path: Path, text: str) -> Graph | None:
    """None if the text does not start like such a matrix."""
    rows = _without_labels(_rows(text), text)
    if not rows or len(rows[0][1]) < 2 or not {*map(whole_number, rows[0][1])} <= {0, 1}:
        return None
    lines = [parse(path, number, words) for number, words in rows]
    reader, width = Reader(path, lines), len(lines[0].values)
    for number, line in enumerate(text.split("\n"), start=1):
        if "[" not in text and re.search(r"[01] *([,;]) *\1[ ,;]*[01]", without_comment(line)):
            raise reader.error(number, "a cell is empty; write each zero out")
    reader.check_size(lines[-1], len(lines), width, sum(line.values.count(1) for line in lines))
    return Graph(width, tuple(_ones(reader, reader.take("a row", width)) for _ in lines))


def _ones(reader: Reader, line: Line) -> tuple[int, ...]:
    if not set(line.values) <= {0, 1}:
        raise reader.error(line.number, "a dense matrix must hold only 0 and 1")
    return tuple(column for column, value in enumerate(line.values) if value)


def _rows(text: str) -> list[_Row]:
    lines = ["" if line.startswith("sep=") else without_comment(line) for line in text.split("\n")]
    code = "\n".join(lines)
    if "[" in code:
        rows = _bracketed(code)
    else:
        is_one_line = sum(bool(line.strip()) for line in lines) == 1
        pieces = [line.split(";") if is_one_line else [line] for line in lines]
        rows = [(at, words_of(piece)) for at, each in enumerate(pieces, start=1) for piece in each]
    # Digits with nothing between them.
    is_packed = all(re.fullmatch("([01]{2,})?", " ".join(words)) for _, words in rows)
    return [(number, list(words[0]) if is_packed else words) for number, words in rows if words]


def _bracketed(code: str) -> list[_Row]:
    """NumPy's rows end at a bracket and may wrap. MATLAB's end at a semicolon or with the line."""
    ends = r"\]" if re.search(r"\[\s*\[", code) else r"[;\]\n]"
    start, rows = code.index("["), []
    number = 1 + code.count("\n", 0, start)
    for piece in re.split(f"(?<={ends})", code[start : code.rfind("]") + 1]):
        number += piece.count("\n")
        rows.append((number - piece.endswith("\n"), re.sub(r"[\[\],;]", " ", piece).split()))
    return rows


def _without_labels(rows: list[_Row], text: str) -> list[_Row]:
    """Less the header row and the index column that pandas, R and spreadsheets add."""
    if len(rows) < 2:
        return rows
    header, width = [whole_number(word) for word in rows[0][1]], len(rows[0][1])
    counts = [list(range(first, first + width)) for first in (0, 1)]
    is_header = width > 3 and (header in counts or set(header) == {None})
    first_cell = re.split("[,;\t]", text.split("\n")[rows[0][0] - 1])[0]
    has_index = not first_cell.strip('" ') and len(rows[1][1]) == width + 1
    skipped = 1 if has_index else 0
    if not is_header or len(rows[1][1]) != width + skipped:
        return rows
    return [(number, words[skipped:]) for number, words in rows[1:]]
