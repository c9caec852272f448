"""Delimited text as people save it: with titles, comments, units, and curves in blocks."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from racfade.curve_files import header as headers
from racfade.curve_files import in_rows
from racfade.curve_files.header import Header, is_comment, trimmed, uncommented
from racfade.curve_files.headings import RATES, Heading, quantity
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

_SAYS_PERCENT = re.compile(
    r"\b(pupe|fer|bler|errors?|rates?|values)\b.{0,12}(in per ?cent|in %|\(%\)|\[%\])",
    re.IGNORECASE,
)


_QUOTED_CELL = re.compile(r'(?<![^\n,;\t])"(?:[^"]|""){0,1000}"(?=[\n,;\t])')
_JOINED = "\0"


def _lines_of(text: str) -> list[str]:
    """A quoted cell may hold line breaks. Fillers stand for its further lines."""
    lines: list[str] = []
    for line in _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", _JOINED), text).split("\n"):
        lines += [line.replace(_JOINED, " "), *_JOINED * line.count(_JOINED)]
    return lines


@dataclass
class _Section:
    """The rows under one header."""

    line: int
    headings: list[Heading]
    above: list[str]  # the cells of the line above the header, which may name groups of columns
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    block_of_row: list[int] = field(default_factory=list)


class _Reader:
    def __init__(self, where: str, lines: list[str], wanted: Collection[str]) -> None:
        self._where, self._lines, self._wanted = where, lines, wanted
        self._header: Header = headers.find(self._lines, wanted, where)
        self._sections: list[_Section] = []
        # What has come since the last row.
        self._title: str | None = None
        self._has_break = self._has_gap = True
        self._has_plain_titles = self._titles_follow_header = False

    def read(self) -> Table:
        start = self._header.index
        before = self._lines[: start + 1 if self._header.cells is None else start]
        for line in filter(str.strip, before):
            self._take_title(line)
        self._start_section(start, self._header.cells or [""] * self._header.width)
        for index in range(start + 1, len(self._lines)):
            if self._lines[index] != _JOINED:
                self._take(index, self._lines[index])
        remarks = [*before, *filter(is_comment, self._lines)]
        is_in_percent = any(_SAYS_PERCENT.search(line[:1000]) for line in remarks)
        parts = [
            self._table(part, is_in_percent)
            for section in self._sections
            for part in _side_by_side(section)
            if part.rows
        ]
        if not parts:
            raise InvalidInputError(f"{self._where}: has no rows under its header")
        return replace(stacked(parts), has_header=self._header.cells is not None)

    def _start_section(self, index: int, cells: list[str]) -> None:
        above = self._header.split(uncommented(self._lines[index - 1])) if index > 0 else []
        self._sections.append(_Section(index + 1, list(map(Heading.of, cells)), above))
        self._has_break = self._has_gap = True

    def _take_title(self, line: str) -> None:
        text = uncommented(line).strip(' \t;,|"')
        if any(map(str.isalnum, text)) and not text.startswith("sep="):
            self._title = text.removesuffix(":")
            self._has_plain_titles |= not is_comment(line)
        self._has_break = True

    def _take(self, index: int, line: str) -> None:
        section, split = self._sections[-1], self._header.split
        cells, width = split(line), len(section.headings)
        if not any(cells) or not line.strip(" \t-=|:+"):
            self._has_break = self._has_gap = True
        elif not section.rows and (units := headers.units_in(line, split, width)):
            pairs = zip(section.headings, units, strict=True)
            section.headings = [replace(each, unit=unit or each.unit) for each, unit in pairs]
        elif section.rows and self._is_header(line):
            self._start_section(index, trimmed(split(uncommented(line))))
        elif self._is_remark(index, line, cells):
            self._titles_follow_header |= not any(each.rows for each in self._sections)
            self._take_title(line)
        else:
            self._take_row(index, cells)

    def _is_header(self, line: str) -> bool:
        cells = trimmed(self._header.split(uncommented(line)))
        if cells == self._header.cells:
            return True
        if len(cells) < 2 or any(map(is_number, cells)):
            return False
        known = headers.known_names(cells, self._wanted)
        if is_comment(line):
            return known == len(cells) and is_comment(self._lines[self._header.index])
        return known > 1

    def _is_remark(self, index: int, line: str, cells: list[str]) -> bool:
        """A comment, or the title of a block."""
        headings = self._sections[-1].headings
        starts_with_text = not holds_numbers(headings[0].quantity or "") and bool(headings[0].text)
        could_be_row = starts_with_text and len(cells) == len(headings)
        if is_comment(line):
            return not could_be_row or line.lstrip()[1:2] in " \t"
        is_missing = all(cell.casefold() in MISSING for cell in cells)
        if could_be_row or is_number(cells[0]) or is_missing:
            return False
        is_one_cell = len(trimmed(cells)) == 1
        is_words = self._header.split is headers.split_words and len(cells) != len(headings)
        if not (
            is_one_cell or not any(map(is_number, cells)) or (is_words and not starts_with_text)
        ):
            return False
        is_before_header = self._is_header("".join(self._lines[index + 1 : index + 2]))
        return self._has_gap or self._has_plain_titles or is_before_header

    def _take_row(self, index: int, cells: list[str]) -> None:
        section = self._sections[-1]
        width = len(section.headings)
        first = section.headings[0]
        # Where spaces separate the cells, an empty first cell is just an indent.
        is_unnamed = len(cells) == width - 1 and self._lines[index][:1].isspace()
        if is_unnamed and section.rows and not is_number(section.rows[0][0]) and first.text:
            cells = ["", *cells]
        if len(cells) < width or any(cells[width:]):
            above = f"the header on line {section.line}" if self._header.cells else "the first row"
            raise InvalidInputError(
                f"{self._where}: line {index + 1}: has {len(cells)} cells, but {above} has "
                f"{width}; if commas are decimal marks, separate the cells by semicolons"
            )
        if self._has_break:
            section.blocks.append(Block(self._title, self._has_gap or self._titles_follow_header))
        self._title, self._has_break, self._has_gap = None, False, False
        section.rows.append(cells[:width])
        section.lines.append(index + 1)
        section.block_of_row.append(len(section.blocks) - 1)

    def _table(self, section: _Section, is_in_percent: bool) -> Table:
        headings = [
            replace(each, unit="%") if is_in_percent and _may_be_a_rate(each) else each
            for each in section.headings
        ]
        places = [f"{self._where}: line {line}" for line in section.lines]
        columns = list(zip(*section.rows, strict=True))
        table = typed(
            headings, columns, places, f"{self._where}: line {section.line}", self._wanted
        )
        return replace(table, blocks=section.blocks, block_of_row=section.block_of_row)


def _may_be_a_rate(heading: Heading) -> bool:
    return not heading.unit and heading.quantity in (None, *RATES)


def _side_by_side(section: _Section) -> list[_Section]:
    """Columns that repeat, as in a digitiser's X, Y, X, Y, are a block each."""
    names = [quantity(heading.text) for heading in section.headings]
    period = names.index(names[0], 1) if names[0] and names[0] in names[1:] else 0
    size = len(trimmed(names[:period]))
    if size < 2 or any(name != names[index % period] for index, name in enumerate(names)):
        return [section]
    parts: list[_Section] = []
    for start in range(0, len(names) - size + 1, period):
        kept = [index for index, row in enumerate(section.rows) if any(row[start : start + size])]
        title = next(filter(None, section.above[start : start + size]), f"curve {len(parts) + 1}")
        rows = [section.rows[index][start : start + size] for index in kept]
        part = _Section(section.line, section.headings[start : start + size], [], rows)
        part.lines = [section.lines[index] for index in kept]
        part.blocks, part.block_of_row = [Block(title, is_set_apart=True)], [0] * len(kept)
        parts.append(part)
    return parts


def read(where: str, text: str, wanted: Collection[str]) -> Table:
    lines = _lines_of(text.replace("\x1a", ""))
    return in_rows.read(where, lines, wanted) or _Reader(where, lines, wanted).read()
