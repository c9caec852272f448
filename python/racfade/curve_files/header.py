"""Finding a text file's header, and the way that its cells are separated."""

import csv
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

from racfade import tables
from racfade._support import _files
from racfade.curve_files.headings import Heading, unit_named
from racfade.curve_files.table import MISSING, holds_numbers, is_number
from racfade.errors import InvalidInputError

Splitter = Callable[[str], list[str]]

# A pgfplots cell: a group in braces or quotes, or a word.
_WORD = re.compile(r'\{((?:\\.|\{\}|[^{}])*)\}|"([^"]*)"|(\S+)')
_UNIT_WORD = re.compile(r"[(\[].*[)\]]|%|dB")
_PROSE = {"versus", "vs", "vs.", "against", "for", "of", "the", "and", "with", "is", "at", "="}
_LINES_BEFORE_THE_ROWS = 100
_LONGEST_HEADER = 20_000


def _split_at(delimiter: str, line: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [tables.from_csv_text(cell.strip()) for cell in cells]


def split_words(line: str) -> list[str]:
    line = re.sub(r"\s[#%]\s.*", "", line) if "{" not in line else line
    cells: list[str] = []
    for braced, quoted, word in _WORD.findall(line):
        if cells and _UNIT_WORD.fullmatch(word):
            cells[-1] += f" {word}"
        else:
            cells.append(tables.from_tex(braced) or quoted or tables.from_csv_text(word))
    return cells


SPLITTERS: list[Splitter] = [*(partial(_split_at, delimiter) for delimiter in "\t;,|"), split_words]


def is_comment(line: str) -> bool:
    return bool(_files.COMMENT_SIGN.match(line.lstrip()))


def uncommented(line: str) -> str:
    return line.lstrip().lstrip("#% ") if is_comment(line) else line


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


def known_names(cells: list[str], wanted: Collection[str]) -> int:
    headings = map(Heading.of, cells)
    return len({h.quantity or h.own_name for h in headings if h.quantity or h.own_name in wanted})


def units_in(line: str, split: Splitter, width: int) -> list[str] | None:
    """The unit of each column, if this line is a row of units."""
    text = line.lstrip().removeprefix("#")
    cells = text.split() if split is split_words else split(text)
    units = [unit_named(cell) for cell in cells]
    if None in units or any(map(is_number, cells)) or not any(cells) or any(cells[width:]):
        return None
    if len(cells) < width and split is split_words:
        return None
    return [unit or "" for unit in [*units, *[""] * width][:width]]


@dataclass(frozen=True)
class Header:
    index: int  # of its line; without a header, that of the line before the first row
    cells: list[str] | None
    width: int
    split: Splitter


@dataclass(frozen=True)
class _Candidate:
    header: Header
    fits: bool  # the rows have as many cells
    known: int
    is_comment: bool

    @property
    def rank(self) -> tuple[float, ...]:
        cells = self.header.cells or []
        share = self.known / len(cells) if self.is_comment else 0
        is_plain = not any(map(is_number, cells))
        return self.known > 0, self.fits, is_plain, not self.is_comment, share


def _best(candidates: list[_Candidate]) -> _Candidate:
    """Of equals, the one nearest to the rows."""
    return max(reversed(candidates), key=lambda each: each.rank)


def find(lines: list[str], wanted: Collection[str], where: str) -> Header:
    lines = lines[:_LINES_BEFORE_THE_ROWS]
    candidates: list[_Candidate] = []
    for index, line in enumerate(lines):
        best = _best(candidates) if candidates else None
        if best and best.known > 1 and _is_row(line, best.header.split, least_numbers=1):
            break
        if any(_is_row(line, split) for split in SPLITTERS) and not _is_title(lines, index):
            if best and (best.known or not best.is_comment):
                break
            return _without_header(lines, index)
        candidates += _readings(lines, index, wanted)
    if not candidates:
        raise InvalidInputError(f"{where}: has no header line, and no rows of numbers")
    best = _best(candidates)
    for rival in candidates:
        meanings = [[Heading.of(c).quantity for c in e.header.cells or ()] for e in (rival, best)]
        if best.is_comment and rival.rank == best.rank and meanings[0] != meanings[1]:
            raise InvalidInputError(
                f"{where}: lines {rival.header.index + 1} and {best.header.index + 1} could each "
                "be the header; take the comment sign off the right one"
            )
    return best.header


def _is_row(line: str, split: Splitter, least_numbers: int = 2) -> bool:
    cells = split(line)
    if is_comment(line) or len(cells) < 2 or sum(map(is_number, cells)) < least_numbers:
        return False
    # In a wide table, numbers may name the curves.
    return not holds_numbers(Heading.of(cells[0]).quantity or "")


def _is_title(lines: list[str], index: int) -> bool:
    """Whether a line with numbers in it is prose, or a setting that a header follows."""
    if all(map(is_number, filter(None, re.split(r'[\s;,|"]+', lines[index])))):
        return False
    following = (line for line in lines[index + 1 : index + 12] if not is_comment(line))
    return any(
        known_names(cells, ()) and not any(map(is_number, cells))
        for line in following
        for cells in (split(line) for split in SPLITTERS)
        if len(cells) > 1
    ) or bool(_PROSE & set(lines[index].casefold().split()))


def _readings(lines: list[str], index: int, wanted: Collection[str]) -> Iterator[_Candidate]:
    """The ways in which this line could be the header."""
    line = lines[index]
    for split in reversed(SPLITTERS if len(line) < _LONGEST_HEADER else []):
        # NumPy writes its header as a comment.
        cells = trimmed(split(uncommented(line)))
        known = known_names(cells, wanted)
        is_prose = split is split_words and _PROSE & {cell.casefold() for cell in cells}
        if len(cells) < 2 or is_prose or (known < 2 and units_in(line, split, len(cells))):
            continue
        least = 1 if known else 2
        rows = (split(each) for each in lines[index + 1 :] if _is_row(each, split, least))
        widths = [range(len(trimmed(row)), len(row) + 1) for row in islice(rows, 2)]
        # In columns that are lined up, a heading may be several words with single spaces between.
        lined_up = re.split(r"\s{2,}", uncommented(line).strip())
        if split is split_words and not any(len(cells) in each for each in widths):
            cells = lined_up if any(len(lined_up) in each for each in widths) else cells
            known = known_names(cells, wanted)
        fits = any(len(cells) in each for each in widths)
        is_plain = not any(map(is_number, cells))
        is_wide = known == 1 and len(cells) > 2 and not is_comment(line)
        if (known > 1 and is_plain) or (fits and (is_plain or is_wide)):
            header = Header(index, cells, len(cells), split)
            yield _Candidate(header, fits, known, is_comment(line))


def _without_header(lines: list[str], index: int) -> Header:
    def share_of_numbers(split: Splitter) -> float:
        cells = [cell for cell in split(lines[index]) if cell.casefold() not in MISSING]
        return sum(map(is_number, cells)) / len(cells) if len(cells) > 1 else 0.0

    split = max(SPLITTERS, key=share_of_numbers)
    width = len(trimmed(split(lines[index])))
    # A row with a gap or a flaw is still a row, not a title.
    while index and _is_row(above := lines[index - 1], split, 1) and len(split(above)) == width:
        index -= 1
    return Header(index - 1, None, width, split)
