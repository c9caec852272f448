"""A result table for people, within 80 columns."""

import math
import sys
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from racfade._support._rows import Row
from racfade.tables import ORIGIN_COLUMNS

WIDTH = 80
_GAP = "  "
# These stay columns even when every row has the same value.
_COUNTS = {"missed", "false_alarms", "frames", "seconds", "binds"}
_HIDDEN = {"note", "source", "version", "sent", *ORIGIN_COLUMNS}
_USUAL = {"activity": {"fixed", None}, "measure": {"pupe", None}}
_FROM_FALSE_ALARMS = {"p_md", "p_fa", "false_alarm_rate"}


@dataclass(frozen=True)
class _Column:
    cells: list[str]  # the heading first
    is_text: bool = False

    @property
    def width(self) -> int:
        return max(map(len, self.cells))

    def padded(self, row: int) -> str:
        return (str.ljust if self.is_text else str.rjust)(self.cells[row], self.width)


def _cell(name: str, value: Any, *, measured: bool = False) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and math.isfinite(value):
        if name == "seconds" or (measured and name.startswith("ebn0_db")):
            return f"{value:.2f}"
        return f"{value:#.3g}" if measured and value else f"{value:g}"
    text, encoding = "".join(c if c.isprintable() else "?" for c in str(value)), sys.stdout.encoding
    # Spelt out here, so that the columns still line up.
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def _interval(name: str, low: Any, high: Any) -> str:
    if low == high:
        return ""
    return f"{_cell(name, low, measured=True)} to {_cell(name, high, measured=True)}"


def to_terminal(
    table: pl.DataFrame, headings: Mapping[int, str] | None = None, *, is_full: bool = False
) -> str:
    """What all rows share goes in a caption, notes go below, and a wide table is cut in parts.

    ``headings`` stand above the rows with these indices. Beside the counts of a fixed number of
    users, the rates of false alarms are shown only if it ``is_full``.
    """
    if table.is_empty():
        return "no results\n"
    # A source is too long for a column, so it leads its row's note.
    remarks = [table[name] for name in ("source", "note") if name in table.columns]
    notes = ["; ".join(filter(None, (each[row] for each in remarks))) for row in range(len(table))]
    numbers = {note: index for index, note in enumerate(dict.fromkeys(filter(None, notes)), 1)}
    marks = [f"[{numbers[note]}] " if note else "" for note in notes]

    caption: list[str] = []
    keys: list[_Column] = []
    results: list[list[_Column]] = []
    columns = table.to_dict(as_series=False)
    has_counts = "false_alarms" in columns and "poisson" not in columns.get("activity", ())
    is_plain = has_counts and not is_full
    for name, values in columns.items():
        is_unknown = set(values) <= _USUAL.get(name, {None}) and name != "ebn0_db"
        is_usual = is_unknown or (is_plain and name in _FROM_FALSE_ALARMS)
        is_frames_again = name == "trials" and values == columns.get("frames")
        if is_frames_again or name in _HIDDEN or name.endswith(("_low", "_high")) or is_usual:
            continue
        measured = f"{name}_low" in table.columns
        if name == "pupe_alone":
            results.append([_Column([name, *(_cell(name, v, measured=True) for v in values)])])
            continue
        cells = [_cell(name, value, measured=measured) for value in values]
        column = _Column([name, *cells], table.schema[name] == pl.String)
        if measured:
            ends = zip(table[f"{name}_low"], table[f"{name}_high"], strict=True)
            intervals = [_interval(name, low, high) for low, high in ends]
            group = [_Column([name, *map(str.__add__, marks, cells)])]
            marks = [""] * len(table)
            if any(intervals):
                group.append(_Column(["95% interval", *intervals]))
            results.append(group)
        elif name in _COUNTS or (name in ("trials", "mean_energy") and len(set(values)) > 1):
            results.append([column])
        elif len(set(values)) == 1 and name == "settings":
            caption.append(cells[0])
        elif len(set(values)) == 1 and name != "curve":
            caption.append(f"{name}={cells[0]}".replace(" ", "\N{NO-BREAK SPACE}"))
        else:
            keys.append(column)

    paragraphs = [[line.replace("\N{NO-BREAK SPACE}", " ") for line in _wrap(", ".join(caption))]]
    paragraphs += [_lines(block, headings or {}) for block in _blocks(keys, results)]
    paragraphs.append([line for note, at in numbers.items() for line in _wrap(f"[{at}] {note}")])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def each_column(rows: Sequence[Row], names: Sequence[str]) -> str:
    """With no caption: every column is shown, and the first heads each part."""

    def cell(name: str, value: Any) -> str:
        is_whole = isinstance(value, float) and value.is_integer()
        return _cell(name, value, measured=not is_whole)

    key, *rest = (_Column([name, *(cell(name, row.get(name)) for row in rows)]) for name in names)
    parts = (_lines(block, {}) for block in _blocks([key], [[each] for each in rest]))
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


def _lines(block: list[_Column], headings: Mapping[int, str]) -> list[str]:
    lines = []
    for row in range(len(block[0].cells)):
        lines.append(_GAP.join(column.padded(row) for column in block).rstrip())
        if row in headings:  # the first line has the columns' names, so that row comes next
            lines += ["", headings[row]]
    return lines


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, break_on_hyphens=False)


def _blocks(keys: list[_Column], results: list[list[_Column]]) -> list[list[_Column]]:
    """Packs the columns into parts that fit. Later parts repeat the keys, or a row number."""

    def fits(columns: list[_Column]) -> bool:
        return sum(column.width + len(_GAP) for column in columns) - len(_GAP) <= WIDTH

    groups = results
    if not all(fits(keys + group) for group in results):
        rows = len(keys[0].cells)
        groups = [[key] for key in keys] + results
        keys = [_Column(["row", *map(str, range(1, rows))])]
    blocks = [list(keys)]
    for group in groups:
        if len(blocks[-1]) > len(keys) and not fits(blocks[-1] + group):
            blocks.append(list(keys))
        blocks[-1] += group
    return blocks
