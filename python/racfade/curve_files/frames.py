"""Data frames, and the files that hold one: Parquet and JSON."""

import io
import json
import multiprocessing
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from racfade._support import _isolated
from racfade.curve_files.headings import Heading
from racfade.curve_files.table import Table, cell_of, typed
from racfade.errors import InvalidInputError

Columns = list[tuple[str, Sequence[Any]]]

_FIRST_PROCESS = os.getpid()


def is_frame(source: object) -> bool:
    return isinstance(source, pl.DataFrame) or hasattr(source, "reset_index")


def from_frame(frame: Any, where: str) -> Table:
    """From Polars or pandas, whose index counts as a column if it has a name."""
    if isinstance(frame, pl.DataFrame):
        return _from_columns(_of_polars(frame), where)
    is_index_apart = any(
        name not in (None, *getattr(frame, "columns", ())) for name in frame.index.names
    )
    frame = frame.reset_index() if is_index_apart or not hasattr(frame, "columns") else frame
    columns: Columns = [
        (
            " ".join(map(str, name)) if isinstance(name, tuple) else str(name),
            [None if gap else cell for cell, gap in zip(each, each.isna(), strict=True)],
        )
        for name, each in frame.items()
    ]
    return _from_columns(columns, where)


def _of_polars(frame: pl.DataFrame) -> Columns:
    return [(each.name, each.to_list()) for each in frame.iter_columns()]


def _from_columns(columns: Columns, where: str) -> Table:
    cells = [[cell_of(value) for value in values] for _, values in columns]
    places = [f"{where}: row {index + 1}" for index in range(max(map(len, cells), default=0))]
    return typed([Heading.of(name) for name, _ in columns], cells, places, where)


def _parquet_here(content: bytes) -> Columns:
    return _of_polars(pl.read_parquet(io.BytesIO(content)))


def _parquet(content: bytes) -> Columns:
    if os.getpid() == _FIRST_PROCESS and multiprocessing.parent_process() is None:
        return _parquet_here(content)
    # After a fork, Polars would wait for threads that are gone.
    return _isolated.call(_parquet_here, content)


def _json(content: bytes) -> Columns:
    rows = json.loads(content)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError("it must be a list of row objects")
    names = dict.fromkeys(name for row in rows for name in row)
    return [(name, [cell_of(row.get(name)) for row in rows]) for name in names]


def read_parquet(path: Path, content: bytes) -> Table:
    return _read(path, "parquet", lambda: _parquet(content))


def read_json(path: Path, content: bytes) -> Table:
    return _read(path, "json", lambda: _json(content))


def _read(path: Path, kind: str, parse: Callable[[], Columns]) -> Table:
    try:
        columns = parse()
    except (
        ValueError,
        TypeError,
        OverflowError,
        RecursionError,
        OSError,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ) as error:
        raise InvalidInputError(f"{path}: is not a {kind} table: {error}") from None
    return _from_columns(columns, str(path))
