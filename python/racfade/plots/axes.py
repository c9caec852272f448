"""Choosing a picture's two quantities, and finding them in each table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from racfade._support import _settings
from racfade.curve_files.headings import ANY_RATE, CAPITAL_K, NO_CURVE, RATES, SHARES, Heading
from racfade.curve_files.table import (
    Cell,
    Column,
    Table,
    holds_numbers,
    is_number,
    stacked,
    standardised,
)
from racfade.errors import InvalidInputError

# Quantities that can lie along an axis, most likely first.
AXES = ["mu", "ka", "ebn0_db", "pupe", "users", "n", "k", "slots", "fold", "list_size", "antennas"]
DESIGNED_KA = "designed_ka"
"""The setting ``ka``, which is not the column of that name."""
WIDE_COLUMN = " column"
"""Holds the headings of a wide table. No heading of the user's starts with a space."""

_KINDS = {"simulation", "converse", "achievability", "genie-aided", "asymptotic", "approximation"}
_KINDS |= {"published"}
_STAND_INS = {"ka": [CAPITAL_K, "users"], "k": [CAPITAL_K], "users": [CAPITAL_K]}
_PLAUSIBLE_DB = (-50, 100)


@dataclass(frozen=True)
class Sheet:
    """A table to draw."""

    table: Table
    name: str  # for messages
    label: str  # for curves that the table does not name
    is_label_given: bool = False

    @property
    def is_ours(self) -> bool:
        """A result table, in which every setting is meant and no cell is left out as a repeat."""
        return "kind" in self.table and set(self.table["kind"]) <= {*_KINDS, None}

    @property
    def measured(self) -> str | None:
        return next((name for name in ("ebn0_db", "pupe") if f"{name}_low" in self.table), None)

    @property
    def is_named(self) -> bool:
        """Whether any heading is a quantity that could be an axis."""
        return any(name in self.table for name in (*AXES, CAPITAL_K))


def choose(sheets: Sequence[Sheet], x: str | None, y: str | None) -> tuple[list[Sheet], str, str]:
    """The given and the measured quantity, and the sheets with a column for each."""
    for sheet in sheets:
        _check_direction(sheet)
    if _is_position(x, sheets) or _is_position(y, sheets):
        return _by_position(sheets, x, y)
    if not (x or y) and (own := sheets[0].table.axes) and _are_own_quantities(sheets[0], own):
        x, y = own
    if x and y:
        sheets = [_with_two_columns(sheet, x, y) for sheet in sheets]
    for sheet in sheets:
        if not sheet.is_named and x not in sheet.table:
            found = "names no known column" if sheet.table.has_header else "is there"
            problem = "the header line" if sheet.table.has_header else "no header line"
            raise InvalidInputError(
                f"{sheet.name}: {problem} {found}, such as 'KA EBNO' or 'ebn0_db,pupe'; add one, "
                "or give the columns by number, as in --x 1 --y 2"
            )
    guesses = [] if y else [each for sheet in sheets if (each := _guess_y(sheet, x))]
    y = (
        y
        or next((each for each in guesses if each not in SHARES), None)
        or _of_shares(sheets, guesses)
    )
    x = x or _swept_setting(sheets, y) or _guess_x(sheets, y)
    sheets = [_with_a_setting(sheet, x) for sheet in sheets]
    y = y or _guess_wide_y(sheets[0], x)
    if x == y:
        raise InvalidInputError(f"x: and y are both {x}")
    return [_with_axes(sheet, x, y) for sheet in sheets], x, y


def _check_direction(sheet: Sheet) -> None:
    """With no headings, only its shape shows that a table has a row for each quantity."""
    table = sheet.table
    tops = (cell for column in table.columns.values() for cell in column.cells[:1])
    first = [cell for cell in tops if isinstance(cell, float)]
    is_wide = not table.has_header and len(first) == table.width > table.height > 1
    if is_wide and all(a < b for a, b in pairwise(first)):
        raise InvalidInputError(
            f"{sheet.name}: the table seems to run across, with a row for each quantity; start "
            "each row with its name, such as EbN0 or PUPE, or else add a header line"
        )


def _of_shares(sheets: Sequence[Sheet], guesses: list[str]) -> str | None:
    shares = {name for sheet in sheets for name in SHARES if name in sheet.table}
    return None if not guesses else ANY_RATE if len(shares) > 1 else guesses[0]


def _numeric_settings(sheet: Sheet) -> dict[str, list[Cell]]:
    """Those that every row of one of our tables has, as numbers."""
    if not (sheet.is_ours and "settings" in sheet.table):
        return {}
    rows = [_settings.by_name(cell) for cell in sheet.table["settings"]]
    names = (
        (name for name in rows[0] if all(is_number(row.get(name, "")) for row in rows))
        if rows
        else ()
    )
    return {
        DESIGNED_KA if name == _settings.KA else name.casefold(): [float(row[name]) for row in rows]
        for name in names
    }


def _swept_setting(sheets: Sequence[Sheet], y: str | None) -> str | None:
    """One that is all that varies."""
    if any(
        sheet.table.varies(name)
        for sheet in sheets
        for name in (*AXES, CAPITAL_K)
        if name not in (y, sheet.is_ours and sheet.measured)
    ):
        return None
    first, *others = map(_numeric_settings, sheets)
    shared = (name for name in first if all(name in each for each in others))
    return next((name for name in shared if len(set(first[name])) > 1), None)


def _with_a_setting(sheet: Sheet, name: str) -> Sheet:
    """As a column of its own."""
    if name in sheet.table or (cells := _numeric_settings(sheet).get(name)) is None:
        return sheet
    columns = {**sheet.table.columns, name: Column(Heading.of(name), cells, is_number=True)}
    return replace(sheet, table=replace(sheet.table, columns=columns))


def _are_own_quantities(sheet: Sheet, axes: tuple[str, str]) -> bool:
    """Whether a figure's axes have labels, not both of which racfade knows."""
    return len(sheet.table.quantities) < 2 and not {"x", "y"} & set(axes)


def _is_position(name: str | None, sheets: Sequence[Sheet]) -> bool:
    is_digits = name is not None and name.isascii() and name.isdigit()
    return is_digits and not any(name in sheet.table for sheet in sheets)


def _by_position(
    sheets: Sequence[Sheet], x: str | None, y: str | None
) -> tuple[list[Sheet], str, str]:
    """Numbers pick the columns of the files that name none. The other files say what those are."""
    if x is None or y is None or x == y:
        raise InvalidInputError("x: with column numbers, give both, as in --x 1 --y 2")
    numbered = [sheet for sheet in sheets if not sheet.is_named] or list(sheets)
    picked = {id(sheet): [_name_at(sheet, each) for each in (x, y)] for sheet in numbered}
    if named := [sheet for sheet in sheets if id(sheet) not in picked]:
        _, x, y = choose(named, None, None)
    elif len({tuple(names) for names in picked.values()}) > 1 and numbered[0].is_named:
        raise InvalidInputError("x: these numbers pick different quantities in different files")
    else:
        x, y = picked[id(numbered[0])]
    renamed = (_renamed(s, dict(zip(picked.get(id(s), []), (x, y), strict=False))) for s in sheets)
    return [_with_axes(sheet, x, y) for sheet in renamed], x, y


def _name_at(sheet: Sheet, position: str) -> str:
    if position in sheet.table:
        return position
    if not position.isdecimal() or not 1 <= int(position[:9]) <= sheet.table.width:
        raise InvalidInputError(
            f"{sheet.name}: has no column {position}; they run from 1 to {sheet.table.width}"
        )
    return list(sheet.table.columns)[int(position) - 1]


def _with_two_columns(sheet: Sheet, x: str, y: str) -> Sheet:
    """Two bare columns are x and y, in that order."""
    names = [name for name in sheet.table.columns if name != "label"]
    is_bare = names == ["x", "y"] or (len(names) == 2 and not sheet.table.has_header)
    is_asked_for = {x, y} & set(names)
    return _renamed(sheet, {names[0]: x, names[1]: y}) if is_bare and not is_asked_for else sheet


def _as_quantity(column: Column, name: str, where: str) -> Column:
    if column.problem:
        raise InvalidInputError(column.problem)
    if column.heading.quantity in (name, *SHARES) or not column.is_number:
        return column
    cells: list[Cell] = [
        standardised(cell, column.heading.unit, name, where) if isinstance(cell, float) else cell
        for cell in column.cells
    ]
    return replace(column, cells=cells)


def _renamed(sheet: Sheet, names: dict[str, str]) -> Sheet:
    columns = {name: each for name, each in sheet.table.columns.items() if name not in names}
    for old, new in names.items():
        columns[new] = _as_quantity(sheet.table.columns[old], new, sheet.name)
    return replace(sheet, table=replace(sheet.table, columns=columns))


def _guess_y(sheet: Sheet, x: str | None) -> str | None:
    """None for a wide table."""
    table = sheet.table
    if sheet.measured and sheet.measured != x:
        return sheet.measured
    present = [name for name in ("ebn0_db", *RATES) if name in table and name != x][:2]
    if len(present) == 2 and present[0] == "ebn0_db":
        rate = present[1]
        if not table.varies(rate):
            return "ebn0_db"
        loads = [name for name in ("ka", "mu", CAPITAL_K) if table.varies(name)]
        if not (loads and table.varies("ebn0_db")):
            return rate
        raise InvalidInputError(
            f"{sheet.name}: {loads[0]}, ebn0_db and {rate} all vary; "
            "choose the axes with --x and --y"
        )
    others = [name for name in (*AXES, CAPITAL_K) if name in table and name not in present]
    # A lone known column is what the others are drawn against.
    return present[0] if present and (others or x) else None


def _column_for(sheet: Sheet, name: str) -> str | None:
    stand_ins = [] if sheet.is_ours else _STAND_INS.get(name, [])
    return next((each for each in (name, *stand_ins) if each in sheet.table), None)


def _guess_x(sheets: Sequence[Sheet], y: str | None) -> str:
    order = sorted(AXES, key=lambda name: name != "ebn0_db") if y in RATES else AXES
    shared = [
        name
        for name in order
        if name != y
        and any(name in sheet.table for sheet in sheets)
        and all(_column_for(sheet, name) for sheet in sheets)
    ]
    varying = [name for name in shared if any(sheet.table.varies(name) for sheet in sheets)]
    # A column of a diagnosis is drawn against what was swept, and not against another result.
    varying.sort(key=lambda name: any(s.is_ours and name == s.measured for s in sheets))
    for sheet in sheets:
        if not varying and CAPITAL_K in sheet.table and (sheet.table.varies("K") or not shared):
            raise InvalidInputError(
                f"{sheet.name}: is K the users or the message bits? Say which, with --x ka or --x k"
            )
    if not shared:
        names = ", ".join(sheet.name for sheet in sheets)
        raise InvalidInputError(f"x: no column to draw {y or 'them'} against is in all of {names}")
    return (varying or shared)[0]


def _wide_columns(table: Table, x: str, y: str | None) -> list[str]:
    """The columns that may each be a curve of ``y``."""
    return [
        name
        for name, column in table.columns.items()
        if name != x
        and (column.is_number or column.problem)
        and any(cell is not None for cell in column.cells)
        and column.heading.text
        and not holds_numbers(name)
        and not NO_CURVE.search(column.heading.quantity_within()[1].casefold())
        and (y is None or _quantity_of(column.heading) in (y, None))
    ]


def _quantity_of(heading: Heading) -> str | None:
    return heading.quantity_within()[0] or {"db": "ebn0_db", "%": "pupe"}.get(heading.unit)


def _guess_wide_y(sheet: Sheet, x: str) -> str:
    columns = [sheet.table.columns[name] for name in _wide_columns(sheet.table, x, None)]
    said = {_quantity_of(column.heading) for column in columns} - {None}
    values = [cell for column in columns for cell in column.cells if isinstance(cell, float)]
    could_be_rates = all(0 <= value <= 1 for value in values)
    if len(said) == 1:
        return str(said.pop())
    if len(columns) > 1 and not said and could_be_rates == (x == "ebn0_db"):
        return "pupe" if could_be_rates else "ebn0_db"
    raise InvalidInputError(
        f"{sheet.name}: has no Eb/N0 or PUPE column; name a column with --y, or say what they all "
        "hold, with --y ebn0 or --y pupe"
    )


def _with_axes(sheet: Sheet, x: str, y: str) -> Sheet:
    if (stand_in := _column_for(sheet, x)) not in (x, None):
        sheet = _renamed(sheet, {str(stand_in): x})
    is_long = any(name in sheet.table for name in ("ebn0_db", *RATES) if name != x)
    if y in ("ebn0_db", *RATES) and not is_long and _wide_columns(sheet.table, x, y):
        sheet = replace(sheet, table=_lengthened(sheet, _wide_columns(sheet.table, x, y), y))
    shares = [name for name in SHARES if name in sheet.table]
    if y in ("pupe", ANY_RATE) and y not in sheet.table and shares:
        sheet = replace(sheet, table=_lengthened(sheet, shares, y))
    for name in (x, y):
        if name not in sheet.table or not sheet.table.columns[name].is_number:
            raise InvalidInputError(
                f"{sheet.name}: has no numeric column {name}, so it cannot join a picture of "
                f"{y} against {x}; its columns are {', '.join(sheet.table.columns)}"
            )
        if not sheet.is_ours and set(sheet.table[name]) == {None}:
            raise InvalidInputError(f"{sheet.name}: column {name} is empty")
    return sheet


def _lengthened(sheet: Sheet, curves: list[str], y: str) -> Table:
    """A wide table, with these columns one under the other."""
    table = sheet.table
    shared = {name: column for name, column in table.columns.items() if name not in curves}
    parts = []
    for name in curves:
        column = _as_quantity(table.columns[name], y, f"{sheet.name}: column {name}")
        finite = [cell for cell in column.cells if isinstance(cell, float) and math.isfinite(cell)]
        if not all(_PLAUSIBLE_DB[0] <= value <= _PLAUSIBLE_DB[1] for value in finite):
            raise InvalidInputError(
                f"{sheet.name}: column {name} does not look like Eb/N0 in dB; choose one with --y"
            )
        label = column.heading.quantity_within()[1] or column.heading.text
        labels = Column(Heading.of("label"), [label] * table.height, is_number=False)
        parts.append(replace(table, columns={**shared, WIDE_COLUMN: labels, y: column}))
    return replace(stacked(parts), names_what_is_unused=table.names_what_is_unused)
