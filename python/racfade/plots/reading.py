"""Reading tables: racfade's own, and curves as people save them."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import polars as pl

from racfade import _files, tables
from racfade.errors import InvalidInputError

_ALIASES = {
    "ka": ["ka", "activeusers"],
    "mu": ["mu", "μ"],
    "ebn0_db": ["ebn0", "ebno", "ebn0db", "ebnodb", "ebn0indb"],
    "pupe": ["pupe", "pe", "fer"],
    "label": ["label", "legend"],
}
_NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?)")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,][0-9]{3})+")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
# A pgfplots cell: a group in braces or quotes, or a word.
_WORD = re.compile(r'\{((?:\\.|\{\}|[^{}])*)\}|"([^"]*)"|(\S+)')
_LINES_BEFORE_A_HEADER = 100


def _squeezed(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


_STANDARD = {_squeezed(name): name for name in tables.COLUMNS}
_STANDARD |= {alias: name for name, aliases in _ALIASES.items() for alias in aliases}


def quantity(name: str) -> str:
    """racfade's name for a column such as ``EBNO`` or ``Eb/N0 (dB)``; other names are kept."""
    return _STANDARD.get(_squeezed(name), name.strip().casefold())


def _standard_names(header: Iterable[str], where: str) -> list[str]:
    names: dict[str, str] = {}
    for index, original in enumerate(header, start=1):
        name = quantity(original) or f"column {index}"
        if name in names:
            raise InvalidInputError(
                f"{where}: columns {names[name]!r} and {original!r} both mean {name}; rename one"
            )
        names[name] = original
    return list(names)


def with_standard_names(table: pl.DataFrame, where: str) -> pl.DataFrame:
    """The table with racfade's names and types for the columns that it knows."""
    table = table.rename(
        dict(zip(table.columns, _standard_names(table.columns, where), strict=True))
    )
    for name in set(table.columns) & tables.COLUMNS:
        wanted = pl.String if tables.column_type(name) == pl.String else pl.Float64
        if wanted == pl.Float64 and table[name].dtype.is_integer():
            continue
        try:
            table = table.cast({name: wanted})
        except pl.exceptions.PolarsError:
            raise InvalidInputError(f"{where}: column {name} holds {table[name].dtype}") from None
    return table


def read_table(path: Path, wanted: Iterable[str | None] = ()) -> pl.DataFrame:
    """A .parquet or .json table, or delimited text. The ``wanted`` columns are numeric."""
    suffix = path.suffix.lower()
    if suffix not in (".parquet", ".json"):
        return _read_text(path, {name for name in wanted if name})
    content = _files.read_bytes(path)
    try:
        if suffix == ".parquet":
            table = pl.read_parquet(io.BytesIO(content))
        else:
            rows = json.loads(content)
            if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
                raise ValueError("it must be a list of row objects")
            table = pl.from_dicts(rows, infer_schema_length=None)
    except (
        ValueError,
        TypeError,
        OverflowError,
        RecursionError,
        OSError,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ) as error:
        raise InvalidInputError(f"{path}: is not a {suffix[1:]} table: {error}") from None
    return with_standard_names(table, str(path))


def _split_at(delimiter: str, line: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _split_words(line: str) -> list[str]:
    line = re.sub(r"\s[#%]\s.*", "", line) if "{" not in line else line
    return [tables.from_tex(a) or b or c for a, b, c in _WORD.findall(line)]


_SPLITTERS: list[Callable[[str], list[str]]] = [
    *(partial(_split_at, delimiter) for delimiter in "\t;,|"),
    _split_words,
]


def _find_header(
    path: Path, lines: list[str], wanted: set[str]
) -> tuple[int, list[str], Callable[[str], list[str]]]:
    """The last line before the numbers that names two known columns, with its way of splitting."""
    found = None
    for index, line in enumerate(lines[:_LINES_BEFORE_A_HEADER]):
        words = re.split(r'[\s;,|"]+', line.strip())[:64]
        is_row = found and len(found[2](line)) > 1 and not line.lstrip().startswith(("#", "%"))
        if is_row and any(map(_NUMBER.fullmatch, words)):
            break
        for split in _SPLITTERS:
            # NumPy writes its header as a comment.
            cells = split(line.lstrip("#% "))
            known = {quantity(cell) for cell in cells} & (tables.COLUMNS | wanted)
            if len(known) >= 2 and not any(_NUMBER.fullmatch(cell.strip()) for cell in cells):
                found = index, cells, split
                break
    if found is None:
        raise InvalidInputError(
            f"{path}: no header line names two known columns, such as 'KA EBNO' or 'ebn0_db,pupe'; "
            "add one, or name the columns with --x and --y"
        )
    return found


def _read_text(path: Path, wanted: set[str]) -> pl.DataFrame:
    lines = _files.as_text(path, _files.read_bytes(path)).replace("\x1a", "").split("\n")
    start, header, split = _find_header(path, lines, wanted)
    while not header[-1].strip():
        header.pop()
    names = _standard_names(header, f"{path}: line {start + 1}")
    columns: dict[str, list[str | float | None]] = {name: [] for name in names}
    numeric = {
        n
        for n in names
        if n in wanted or (n in tables.COLUMNS and tables.column_type(n) != pl.String)
    }
    for number, line in enumerate(lines[start + 1 :], start=start + 2):
        cells = [cell.strip() for cell in split(line)]
        is_comment = line.lstrip().startswith(("#", "%")) and (
            names[0] in numeric or len(cells) != len(names) or line.lstrip()[1:2] in " \t"
        )
        if is_comment or not any(cells) or cells == [cell.strip() for cell in header]:
            continue
        where = f"{path}: line {number}"
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise InvalidInputError(
                f"{where}: has {len(cells)} cells, but the header on line {start + 1} has "
                f"{len(names)}; if commas are decimal marks, separate the cells by semicolons"
            )
        for name, cell in zip(names, cells, strict=False):
            columns[name].append(
                _number(cell, name, where) if name in numeric else _text(cell, name, where)
            )
    if not columns[names[0]]:
        raise InvalidInputError(f"{path}: has no rows under its header")
    schema = {name: pl.Float64 if name in numeric else pl.String for name in names}
    return pl.DataFrame(columns, schema=schema)


def _text(cell: str, name: str, where: str) -> str | None:
    if "\ufffd" in cell and name in tables.COLUMNS:
        raise InvalidInputError(f"{where}: {name} is not UTF-8 text; save the file as UTF-8")
    return tables.from_csv_text(cell) or None


def _number(cell: str, name: str, where: str) -> float | None:
    text = cell.casefold().replace("\N{MINUS SIGN}", "-").replace("\N{INFINITY}", "inf")
    if text in _MISSING:
        return None
    is_count = tables.column_type(name) == pl.Int64
    if (
        (is_count or name not in tables.COLUMNS)
        and _GROUPED.fullmatch(text)
        and "," in text + "," * is_count
    ):
        raise InvalidInputError(
            f"{where}: {name} {cell!r} may or may not have a thousands separator; write it without"
        )
    is_percent = name.startswith("pupe") and text.endswith("%")
    text = (text[:-1].rstrip() if is_percent else text).replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise InvalidInputError(f"{where}: {name} {cell[:40]!r} is not a number")
    value = float(text) / (100 if is_percent else 1)
    if name.startswith("pupe") and not 0 <= value <= 1:
        raise InvalidInputError(f"{where}: {name} {cell} is not from 0 to 1; for percent, add %")
    if is_count and math.isfinite(value) and value < 0:
        raise InvalidInputError(f"{where}: {name} {cell} is negative")
    return value
