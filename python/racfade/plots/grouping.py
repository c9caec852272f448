"""Which rows of a table belong to one curve."""

import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from racfade import channels, criterion, tables
from racfade._support import _settings
from racfade.curve_files.headings import CAPITAL_K, RATES, SHARES, alike
from racfade.curve_files.table import Cell
from racfade.errors import InvalidInputError
from racfade.plots.axes import AXES, DESIGNED_KA, WIDE_COLUMN, Sheet
from racfade.plots.designs import Design, designs_in

BLOCK, CHANNEL_SETTINGS = " block", " channel"
NAMES = [WIDE_COLUMN, "label", "curve", "scheme", "decoder"]
"""These name a curve even if it is a lone point."""
NAMES += ["method", "name", "series name", "algorithm", "dataset", "source", "receiver"]

_SETTINGS = ["code", "codebook", "kind", "csi", *AXES, CAPITAL_K]
# Ours may choose these anew for each point of a curve, so they split it only if they must.
_CHOSEN = ["settings", "code", "slots", "seed", "version", "key", "given_ka"]
_OUR_COLUMNS = {*tables.COLUMNS, "settings"}
_REMARKS = re.compile(r"(note|remark|comment|status)s?")
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average):?", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-/.:]\d{1,4}){2}.*")

Groups = list[list[int]]


class Grouping:
    """Splits the rows by one column after another. ``keys`` holds the columns that were used."""

    def __init__(self, sheet: Sheet, x: str, y: str) -> None:
        self._sheet, self._table, self._y = sheet, sheet.table, sheet.table[y]
        self._x = {row: at for row, at in enumerate(sheet.table[x]) if isinstance(at, float)}
        self.groups: Groups = [list(self._x)] if self._x else []
        self.keys: dict[str, list[Cell]] = {}
        results = {x, y, sheet.measured, *(RATES if y in RATES else ())}
        self._unused = [
            name
            for name in sheet.table.columns
            if name not in results and not name.endswith(("_low", "_high"))
        ]
        self._starts: set[int] = set()  # the rows at which a name is written out
        self._told_alike: set[int] = set()

        self._split_by_criterion()
        self._split_by_design(x)
        self._split_by_names(x)
        # A figure's source says itself what its curves are, and they may run any way.
        if sheet.table.axes is None:
            self._split_by_blocks()
            self._split_by_numbers()
            self._check(x)
        if not sheet.is_ours:
            # Misses and false alarms are two halves of one result.
            halves = [name for name in SHARES if name in self._table and name != y]
            self._warn_of_unused_columns(
                [*self._unused * sheet.table.names_what_is_unused, *halves * (y not in SHARES)]
            )

    def _warn_of_unused_columns(self, names: list[str]) -> None:
        columns = (self._table.columns[e] for e in dict.fromkeys(names) if self._table.varies(e))
        if unused := [
            each.heading.text or "?" for each in columns if each.is_number or each.problem
        ]:
            message = f"{self._sheet.name}: not drawn: {', '.join(unused)}; --y chooses a column"
            warnings.warn(message, UserWarning, stacklevel=2)

    def _split_by_criterion(self) -> None:
        """Whatever the labels say, two error measures or laws of messages are two curves."""
        self.criteria = [""] * len(self._y)
        if self._sheet.is_ours:
            names, blank = [*criterion.COLUMNS, "pupe"], [None] * len(self._y)
            senders = ["messages", "given_states"]
            known = {name: self._table[name] for name in (*names, *senders) if name in self._table}
            of_errors = map(criterion.words, *(known.get(name, blank) for name in names))
            of_senders = map(_of_senders, *(known.get(name, blank) for name in senders))
            self.criteria = list(map(str.__add__, of_errors, of_senders))
            self.groups = self._parts(self.criteria)
            self._unused = [
                name for name in self._unused if name not in (*names[:-1], "binds", "p_md", "p_fa")
            ]

    def _split_by_design(self, x: str) -> None:
        """Whatever the labels say, two designs are two curves."""
        self.designs = [Design()] * len(self._y)
        if not self._sheet.is_ours:
            return
        self.designs = designs_in(self._table, is_along_ka=x == "ka")
        # What a row was told changes where its Ka is that of its design, and its curve goes on.
        self._told_alike = {
            row for row, each in enumerate(self.designs) if each.ka or x == DESIGNED_KA
        }
        if x == DESIGNED_KA:
            self.designs = [each._replace(ka=None) for each in self.designs]
        self.groups = self._parts(self.designs)
        hidden = "designed_for", "messages", "given_states", "source", *tables.ORIGIN_COLUMNS
        self._unused = [name for name in self._unused if name not in hidden]

    def _split_by_names(self, x: str) -> None:
        # Whatever the labels say, two channels are two curves.
        for name in filter(self._unused.__contains__, channels.COLUMNS):
            self._use(name, self._cells(name))
        if self._sheet.is_ours and "settings" in self._table:
            cells: list[Cell] = [
                _settings.channel_part(each, x) for each in self._table["settings"]
            ]
            if len(self._parts(cells)) > len(self.groups):
                self._use(CHANNEL_SETTINGS, cells)
        fixed = [*NAMES, *_SETTINGS] if self._sheet.is_ours else NAMES
        is_labelled = "label" in self._unused
        for name in filter(self._unused.__contains__, fixed):
            if name in (WIDE_COLUMN, "label") or not (is_labelled or name in _CHOSEN):
                self._use(name, self._cells(name))
        texts = [name for name in self._unused if not self._table.columns[name].is_number]
        for name in sorted(texts, key=lambda name: len(set(self._table[name]))):
            cells = self._cells(name)
            parts = self._parts(cells)
            is_mostly_lone = 2 * sum(len(part) == 1 for part in parts) > len(parts)
            is_a_name = not (is_labelled or is_mostly_lone or self._is_incidental(name))
            if is_a_name and (
                len(parts) > len(self.groups) or self.keys.keys() <= {*channels.COLUMNS}
            ):
                self._use(name, cells)

    def _is_incidental(self, name: str) -> bool:
        if _REMARKS.fullmatch(name) or (self._sheet.is_ours and name in _OUR_COLUMNS):
            return True
        column = self._table.columns[name]
        is_dates = any(_DATE.fullmatch(str(cell)) for cell in column.cells)
        return is_dates or bool(column.problem) or column.cells[:1] == [None]

    def _split_by_blocks(self) -> None:
        blocks, numbers = self._table.blocks, self._table.block_of_row
        if numbers is None or self._sheet.is_ours:
            return
        pieces = [self._parts(numbers, [group]) for group in self.groups]
        if not any(len(each) > 1 and max(map(len, each)) > 1 for each in pieces):
            return
        labels: list[Cell] = [None] * len(numbers)
        for group in pieces:
            own = [blocks[numbers[piece[0]]] for piece in group]
            is_titled = len(own) > 1 and all(block.title and block.is_set_apart for block in own)
            curves = group if is_titled else self._joined(group)
            for index, rows in enumerate(curves if len(curves) > 1 else [], start=1):
                title = blocks[numbers[rows[0]]].title
                titles = [blocks[numbers[each[0]]].title for each in curves]
                is_unique = title is not None and titles.count(title) == 1
                for row in rows:
                    labels[row] = title if is_unique else f"{title or self._sheet.label} ({index})"
        if any(labels):
            self._use(BLOCK, labels)

    def _joined(self, pieces: Groups) -> Groups:
        """A block that just carries on from the last is the same curve."""
        curves = [pieces[0]]
        for piece in pieces[1:]:
            is_orderly = all(self._is_one_way(rows) for rows in (curves[-1], piece))
            both = curves[-1] + piece
            if self._is_one_way(both) or not (is_orderly or self._repeats([both])):
                curves[-1] = both
            else:
                curves.append(piece)
        return curves

    def _split_by_numbers(self) -> None:
        """And by any column left, where rows would share a place."""
        known = [name for name in (*_CHOSEN, *_SETTINGS) if name in self._unused]
        for name in dict.fromkeys([*known, *self._unused]):
            is_number = self._table.columns[name].is_number
            is_result = name in tables.COLUMNS and name not in (*NAMES, *known) and is_number
            if is_result or name == "note":
                continue
            cells = self._cells(name)
            parts = self._parts(cells)
            if len(parts) == len(self.groups):
                continue
            is_ours = self._sheet.is_ours and name in _OUR_COLUMNS
            is_lone = sum(len(p) == 1 for p in parts) > sum(len(g) == 1 for g in self.groups)
            if self._repeats(self.groups):
                helps = self._repeats(parts) < self._repeats(self.groups)
                is_a_key = helps and (is_ours or not is_number or not is_lone)
            else:
                is_setting = name in _SETTINGS and name not in _CHOSEN and "label" not in self.keys
                untangles = any(map(self._is_tangled, self.groups)) and all(
                    map(self._is_one_way, parts)
                )
                is_a_key = not self._sheet.is_ours and not is_lone and (is_setting or untangles)
            if is_a_key:
                self._use(name, cells)

    def _check(self, x: str) -> None:
        advice = "add a column 'label' that tells the curves apart"
        for rows in self.groups:
            names = (str(cells[rows[0]]) for cells in self.keys.values())
            is_suspect = len(rows) == 1 and not self._sheet.is_ours
            for name in filter(_SUMMARY.fullmatch, names if is_suspect else ()):
                raise InvalidInputError(
                    f"{self._sheet.name}: the row {name!r} is no point; delete it"
                )
            places = sorted(self._x[row] for row in rows)
            for place in (first for first, second in pairwise(places) if first == second):
                raise InvalidInputError(
                    f"{self._sheet.name}: one curve has several rows at {x} = {place:g}; {advice}"
                )
            if not self._sheet.is_ours and self._is_tangled(rows):
                raise InvalidInputError(
                    f"{self._sheet.name}: {x} starts over, and the rows would zigzag as one curve; "
                    f"{advice}, or sort the rows if they are one"
                )

    def _is_one_way(self, rows: list[int]) -> bool:
        steps = [self._x[after] - self._x[before] for before, after in pairwise(rows)]
        return all(step > 0 for step in steps) or all(step < 0 for step in steps)

    def _is_tangled(self, rows: list[int]) -> bool:
        """Whether these are a few tidy curves in file order, but a zigzag once sorted."""

        def turns(values: Sequence[float]) -> int:
            signs = [after > before for before, after in pairwise(values) if after != before]
            return sum(first != second for first, second in pairwise(signs))

        points = [(self._x[row], y) for row in rows if isinstance(y := self._y[row], float)]
        runs = [points[:1]]
        for point in points[1:]:
            if point[0] > runs[-1][-1][0]:
                runs[-1].append(point)
            else:
                runs.append([point])
        are_tidy = all(len(run) > 1 and not turns([y for _, y in run]) for run in runs)
        return len(runs) > 1 and are_tidy and turns([y for _, y in sorted(points)]) > 1

    def _repeats(self, groups: Groups) -> int:
        return sum(len(rows) - len({self._x[row] for row in rows}) for rows in groups)

    def _parts(self, cells: Sequence[object], groups: Groups | None = None) -> Groups:
        parts: dict[tuple[int, object], list[int]] = defaultdict(list)
        for index, rows in enumerate(self.groups if groups is None else groups):
            for row in rows:
                parts[index, cells[row]].append(row)
        return sorted(parts.values())

    def _use(self, name: str, cells: list[Cell]) -> None:
        self.groups, self.keys[name] = self._parts(cells), cells
        if name in self._unused:
            self._unused.remove(name)
            if None in (written := self._table[name]):
                self._starts |= {row for row, cell in enumerate(written) if cell is not None}

    def _cells(self, name: str) -> list[Cell]:
        """A column as it is meant: gaps repeat the cell above, and look-alikes are one."""
        if self._sheet.is_ours and name == "csi":
            return [
                None if row in self._told_alike and cell != "full" else cell
                for row, cell in enumerate(self._table[name])
            ]
        if self._sheet.is_ours and name in _OUR_COLUMNS:
            return self._table[name]
        cells: list[Cell] = []
        for row, cell in enumerate(self._table[name]):
            is_gap = cell is None or (isinstance(cell, str) and not alike(cell))
            cells.append(
                cell if not is_gap else cells[-1] if row and row not in self._starts else None
            )
        exact, loose = (_unified(cells, any_case) for any_case in (False, True))
        # Names that differ only in case or a last stop are two curves if they share a place.
        return (
            loose
            if self._repeats(self._parts(loose)) <= self._repeats(self._parts(exact))
            else exact
        )


def _of_senders(messages: Cell, given_states: Cell) -> str:
    """For a legend."""
    return (f", messages {messages}" if messages else "") + (
        ", given states" if given_states else ""
    )


def _unified(cells: list[Cell], any_case: bool) -> list[Cell]:
    """Each name as it was first spelt."""
    first: dict[str, str] = {}
    return [
        first.setdefault(
            alike(cell).casefold().rstrip(".,:") if any_case else alike(cell), cell.strip()
        )
        if isinstance(cell, str)
        else cell
        for cell in cells
    ]
