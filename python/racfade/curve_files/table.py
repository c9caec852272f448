"""A table to draw, with racfade's names and units. It is plain Python, since Polars' threads do not
survive a fork."""

import math
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from racfade import tables
from racfade.curve_files.headings import CAPITAL_K, RATES, Heading, in_standard_unit, is_rate
from racfade.errors import InvalidInputError

Cell = str | float | None

NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?)")
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\N{EM DASH}", "\N{EN DASH}"}
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,][0-9]{3})+")
_WITH_UNIT = re.compile(r"(.*?)\s*(%|db)?", re.DOTALL)


@dataclass(frozen=True)
class Column:
    heading: Heading
    cells: list[Cell]
    is_number: bool
    problem: str | None = None  # why a column that is mostly numbers was kept as text


@dataclass(frozen=True)
class Block:
    """Rows with nothing between them."""

    title: str | None = None
    is_set_apart: bool = False  # its title is clearly one, not a remark on a row


@dataclass(frozen=True)
class Table:
    columns: dict[str, Column]
    blocks: list[Block] = field(default_factory=lambda: [Block()])
    block_of_row: list[int] | None = None
    has_header: bool = True
    axes: tuple[str, str] | None = None  # if the file itself says which columns are x and y
    names_what_is_unused: bool = False  # as a workbook does, whose columns are not all in sight

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def height(self) -> int:
        return max((len(column.cells) for column in self.columns.values()), default=0)

    @property
    def quantities(self) -> list[str]:
        """The numeric columns that racfade knows."""
        return [name for name in self.columns if holds_numbers(name)]

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> list[Cell]:
        return self.columns[name].cells

    def varies(self, name: str) -> bool:
        return name in self and len(set(self[name]) - {None}) > 1


def stacked(parts: Sequence[Table]) -> Table:
    """One under the other, with all their columns."""
    columns = {name: column for part in parts for name, column in part.columns.items()}
    for name, column in columns.items():
        cells = [
            c for part in parts for c in (part[name] if name in part else [None] * part.height)
        ]
        is_number = all(part.columns[name].is_number for part in parts if name in part)
        columns[name] = replace(column, cells=cells, is_number=is_number)
    blocks: list[Block] = []
    block_of_row: list[int] = []
    for part in parts:
        block_of_row += [len(blocks) + each for each in part.block_of_row or [0] * part.height]
        blocks += part.blocks
    return Table(columns, blocks, block_of_row, parts[0].has_header)


def labelled(parts: Sequence[tuple[str, Table]], usual: str) -> Table:
    """One under the other, each under its name. Those with no name, or the same, are numbered."""
    if len(parts) == 1 and (not parts[0][0] or "label" in parts[0][1]):
        return parts[0][1]
    names, named = [name or usual for name, _ in parts], []
    counts, seen = Counter(names), Counter[str]()
    for name, (_, table) in zip(names, parts, strict=True):
        seen[name] += 1
        if counts[name] > 1:
            name = f"{name} ({seen[name]})"
        own = table["label"] if "label" in table else [None] * table.height
        cells: list[Cell] = [
            f"{name}, {each}" if each else None if any(own) else name for each in own
        ]
        column = Column(Heading.of("label"), cells, is_number=False)
        named.append(replace(table, columns={**table.columns, "label": column}))
    return stacked(named)


def cell_of(value: object) -> Cell:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return None if math.isnan(value) else float(value)
    return None if value is None else str(value)


def names_of(headings: Sequence[Heading], where: str) -> list[str]:
    exact = {heading.quantity for heading in headings if not heading.is_loose}
    names: dict[str, str] = {}
    for index, heading in enumerate(headings, start=1):
        name = None if heading.is_loose and heading.quantity in exact else heading.quantity
        if name == CAPITAL_K and "ka" in exact and "k" not in exact:
            name = "k"
        name = name or heading.own_name or f"column {index}"
        if name in names:
            raise InvalidInputError(
                f"{where}: columns {names[name]!r} and {heading.text!r} both mean {name}; "
                "rename one"
            )
        names[name] = heading.text
    return list(names)


def holds_numbers(name: str, wanted: Collection[str] = ()) -> bool:
    is_known = name in tables.COLUMNS and name not in tables.TEXT_COLUMNS
    return is_known or name in (*RATES, CAPITAL_K, *wanted)


def _parts(cell: str) -> tuple[str, str]:
    """A cell's digits, and any unit after them."""
    text = unicodedata.normalize("NFKC", cell).strip().casefold()
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{INFINITY}", "inf")
    match = _WITH_UNIT.fullmatch(text)
    assert match is not None
    return match[1], match[2] or ""


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(_parts(cell)[0].replace(",", ".")))


def typed(
    headings: Sequence[Heading],
    cells: Sequence[Sequence[Cell]],
    places: Sequence[str],
    where: str,
    wanted: Collection[str] = (),
    *,
    is_program: bool = False,
) -> Table:
    """From the ``cells`` of each column. ``places`` says, for messages, where each row stands.

    In a program's source, a point is always the decimal mark.
    """
    names = names_of(headings, where)
    marks = {"."} if is_program else _decimal_marks(dict(zip(names, cells, strict=True)))
    columns = {}
    for name, heading, column in zip(names, headings, cells, strict=True):
        problem = None
        if name not in tables.TEXT_COLUMNS:
            try:
                values: list[Cell] = [
                    _number(cell, name, heading.unit, marks, place)
                    for cell, place in zip(column, places, strict=True)
                ]
                columns[name] = Column(heading, values, is_number=True)
                continue
            except InvalidInputError as error:
                if holds_numbers(name, wanted):
                    raise
                given = [cell for cell in column if cell not in (None, "")]
                is_mostly = 2 * sum(is_number(str(cell)) for cell in given) >= len(given)
                problem = str(error) if is_mostly else None
        texts = [_text(cell, name, place) for cell, place in zip(column, places, strict=True)]
        columns[name] = Column(heading, texts, is_number=False, problem=problem)
    return Table(columns)


def _may_be_grouped(digits: str, name: str) -> bool:
    """Whether a mark in these digits could separate thousands, as in 1.000 users."""
    is_count = name in tables.WHOLE_COLUMNS or name == CAPITAL_K
    return bool(_GROUPED.fullmatch(digits)) and (is_count or not holds_numbers(name))


def _decimal_marks(columns: dict[str, Sequence[Cell]]) -> set[str]:
    """The marks that some number in the table can only be using as its decimal mark."""
    marks = set()
    for name, cells in columns.items():
        for cell in cells if name not in tables.TEXT_COLUMNS else ():
            if isinstance(cell, str) and is_number(cell):
                digits = _parts(cell)[0]
                if not _may_be_grouped(digits, name) or _is_energy_like(digits, name):
                    marks.update(set(digits) & {".", ","})
    return marks


def _is_energy_like(digits: str, name: str) -> bool:
    # A curve of a wide table: 9.300 is not nine thousand decibels. But 9.000 may be a count.
    return not holds_numbers(name) and digits[-4] == "." and not digits.endswith("000")


def _text(cell: Cell, name: str, place: str) -> Cell:
    if not isinstance(cell, str):
        return None if cell is None else f"{cell:g}"
    if "\ufffd" in cell and name in tables.COLUMNS:
        raise InvalidInputError(f"{place}: {name} is not UTF-8 text; save the file as UTF-8")
    return cell or None


def _number(cell: Cell, name: str, unit: str, marks: set[str], place: str) -> float | None:
    if not isinstance(cell, str):
        return cell if cell is None or not unit else standardised(cell, unit, name, place)
    digits, own_unit = _parts(cell)
    if name in tables.TRUTH_COLUMNS and digits in _TRUTHS:
        return _TRUTHS[digits]
    if digits in MISSING:
        return None
    is_plain_point = "," not in digits and not holds_numbers(name)
    if _may_be_grouped(digits, name) and not is_plain_point and marks != set(digits) & {".", ","}:
        raise InvalidInputError(
            f"{place}: {name} {cell!r} may or may not have a thousands separator; write it without"
        )
    if not is_number(cell):
        raise InvalidInputError(f"{place}: {name} {cell[:40]!r} is not a number")
    value = float(digits.replace(",", "."))
    if own_unit == "%" and not unit and not holds_numbers(name):
        return value / 100
    return standardised(value, own_unit or unit, name, place)


def standardised(value: float, unit: str, name: str, place: str) -> float:
    """A number in the unit of the quantity ``name``, if that is a quantity of racfade's."""
    if not holds_numbers(name):
        return value
    try:
        result = in_standard_unit(value, unit, name)
    except ValueError as error:
        raise InvalidInputError(f"{place}: {error}") from None
    if is_rate(name) and not 0 <= result <= 1:
        advice = "" if unit else "; for percent, add %"
        raise InvalidInputError(f"{place}: {name} {value:g} is not from 0 to 1{advice}")
    if name in tables.WHOLE_COLUMNS and math.isfinite(result) and result < 0:
        raise InvalidInputError(f"{place}: {name} {value:g} is negative")
    return result
