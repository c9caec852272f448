"""Tables laid out in rows: each line starts with its heading."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from racfade.curve_files.header import SPLITTERS, Splitter, is_comment, split_words, trimmed
from racfade.curve_files.headings import Heading
from racfade.curve_files.table import (
    MISSING,
    Block,
    Table,
    holds_numbers,
    is_number,
    stacked,
    typed,
)
from racfade.errors import InvalidInputError

_MOST_LINES = 2000  # far more than a picture has curves


@dataclass(frozen=True)
class _Line:
    number: int
    heading: Heading
    cells: list[str]
    is_spaced: bool = False  # so that a gap cannot be told from the row's end

    @property
    def has_values(self) -> bool:
        given = [cell for cell in self.cells if cell.casefold() not in MISSING]
        return 2 * sum(map(is_number, given)) >= max(len(given), 1)


def _split(number: int, line: str, split: Splitter) -> _Line:
    cells = trimmed(split(line.strip("| ") if line.lstrip().startswith("|") else line))
    # Where spaces separate the cells, a heading may be several words.
    words = 1
    while split is split_words and words < len(cells) and not is_number(cells[0]):
        if is_number(cells[words]) or cells[words].casefold() in MISSING:
            break
        words += 1
    return _Line(
        number,
        Heading.of(" ".join(cells[:words]).rstrip(" :=")),
        cells[words:],
        split is split_words,
    )


def _lines(text: list[str], wanted: Collection[str]) -> list[_Line] | None:
    """None unless all numbers stand to the right of headings, and those below name no columns."""
    kept = [(at, line) for at, line in enumerate(text, 1) if re.search(r"\w", line)]
    for split in SPLITTERS if len(kept) <= _MOST_LINES else ():
        lines = []
        for at, text_line in kept:
            if is_comment(text_line):
                lines.append(_Line(at, Heading.of(text_line.lstrip("#% ")), []))
                continue
            lines.append(line := _split(at, text_line, split))
            is_header = (
                any(Heading.of(cell).quantity for cell in line.cells) and not line.has_values
            )
            is_unheaded = is_number(line.heading.text) or (
                line.has_values and not line.heading.text
            )
            if is_header or is_unheaded:
                break
        else:
            rows = [line for line in lines if line.has_values]
            widest = max((len(line.cells) for line in rows), default=0)
            # Above the table there may be settings, such as "n, 30000".
            rows = [line for line in rows if len(line.cells) > 1 or widest == 1]
            names = (row.heading.quantity or row.heading.own_name for row in rows[:2])
            if len(rows) > 1 and any(holds_numbers(name, wanted) for name in names):
                before = [line for line in lines if line.number < rows[0].number]
                return [line for line in before if not line.has_values] + lines[len(before) :]
    return None


def read(where: str, text: list[str], wanted: Collection[str]) -> Table | None:
    """None if the table is not laid out so. A block starts wherever the first heading returns."""
    if (lines := _lines(text, wanted)) is None:
        return None
    blocks: list[tuple[str | None, list[_Line]]] = []
    title = None
    for line in lines:
        if not any(map(is_number, line.cells)):
            title = line.heading.text
            continue
        if not blocks or line.heading.own_name == blocks[0][1][0].heading.own_name:
            blocks.append((title, []))
        blocks[-1][1].append(line)
        title = None
    return stacked([_block(where, title, rows, wanted) for title, rows in blocks])


def _block(where: str, title: str | None, rows: list[_Line], wanted: Collection[str]) -> Table:
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) > width or (len(row.cells) < width and row.is_spaced):
            raise InvalidInputError(
                f"{where}: line {row.number}: has {len(row.cells)} values, but line "
                f"{rows[0].number} has {width}"
            )
    lines = f"{where}: lines {rows[0].number} to {rows[-1].number}"
    cells = [[*row.cells, *[""] * (width - len(row.cells))] for row in rows]
    places = [f"{lines}, value {index + 1}" for index in range(width)]
    table = typed([row.heading for row in rows], cells, places, lines, wanted)
    return replace(table, blocks=[Block(title, is_set_apart=True)])
