"""Excel workbooks. A sheet is read as the text that it would be saved as."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection
from itertools import repeat, zip_longest
from pathlib import Path
from typing import Any

from racfade._support import _files
from racfade.curve_files import text_files
from racfade.curve_files.table import Table, is_number, labelled
from racfade.errors import InvalidInputError

_MOST_CELLS = 10**6
_LITERAL = re.compile(r'"[^"]*"|\\.|_.|\[[^\]]*\]')  # in a number's format

Rows = dict[int, dict[int, str]]
"""The cells that are not empty, by row and column."""


def _text(value: Any, form: str) -> str:
    if isinstance(value, int | float) and "%" in form:
        # A quoted sign is only written after the number, and does not scale it.
        return f"{(100 if '%' in _LITERAL.sub('', form) else 1) * value:.15g}%"
    # With an exponent, 1.125 cannot pass for a number with a thousands separator.
    return f"{value!r}e0" if isinstance(value, float) and f"{value!r}"[-4:-3] == "." else str(value)


def _sheets(content: bytes) -> tuple[dict[str, Rows], list[str]]:
    """The visible ones, and the names of the others."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _files.MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {_files.MAX_FILE_BYTES >> 20} MiB")
        has_formulas = any(
            re.search(rb"<(\w+:)?f[ >]", archive.read(e)) for e in archive.infolist()
        )
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )
    sheets: dict[str, Rows] = {}
    hidden, cells = [], 0
    for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state != "visible":
            hidden.append(sheet.title)
            continue
        rows = sheets[sheet.title] = {}
        for each in (sheet, written):
            each.reset_dimensions()
        sources = written.values if has_formulas else repeat(())
        for number, (row, as_written) in enumerate(zip(sheet.rows, sources, strict=False)):
            if (cells := cells + max(len(row), 1)) > _MOST_CELLS:
                raise ValueError(f"it has more than {_MOST_CELLS} cells")
            for column, (cell, source) in enumerate(zip_longest(row, as_written)):
                if cell.value not in (None, ""):
                    rows.setdefault(number, {})[column] = _text(
                        cell.value, cell.number_format or ""
                    )
                # A formula that gave an empty text has the type of one.
                elif source is not None and cell.data_type == "n":
                    rows.setdefault(number, {})[column] = "a formula with no saved value"
    return sheets, hidden


def _as_text(rows: Rows, where: str) -> str:
    """Only one empty column is kept between others. Each row keeps its number."""
    used = {column for row in rows.values() for column in row}
    columns = sorted({*used, *(each + 1 for each in used)})[:-1]
    if len(columns) * len(rows) > _MOST_CELLS:
        raise InvalidInputError(f"{where}: spans more than {_MOST_CELLS} cells")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [" ".join(rows[number].get(each, "").split()) for each in columns] if number in rows else []
        for number in range(max(rows) + 1)
    )
    return text.getvalue()


def read(path: Path, content: bytes, wanted: Collection[str]) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets, hidden = _sheets(content)
    # A damaged file can make the library raise nearly anything.
    except Exception as error:
        raise InvalidInputError(f"{path}: is not a usable Excel workbook: {error}") from error
    parts: list[tuple[str, Table]] = []
    refusals: list[InvalidInputError] = []
    for name, rows in sheets.items():
        if any(is_number(cell) for row in rows.values() for cell in row.values()):
            try:
                where = f"{path}: sheet {name}"
                table = text_files.read(where, _as_text(rows, where), wanted)
                parts.append((name, table))
            except InvalidInputError as refusal:
                refusals.append(refusal)
    if not parts:
        raise refusals[0] if refusals else InvalidInputError(f"{path}: no sheet has numbers")
    for problem in [*refusals, *(f"{path}: sheet {name} is hidden" for name in hidden)]:
        warnings.warn(f"{problem}; that sheet is left out", UserWarning, stacklevel=2)
    if len({frozenset(table.quantities) for _, table in parts}) > 1:
        listed = "; ".join(f"{name} has {', '.join(table.columns)}" for name, table in parts)
        raise InvalidInputError(f"{path}: its sheets differ ({listed}); save one as CSV")
    return parts[0][1] if len(parts) == 1 else labelled(parts, path.stem)
