"""A table as a MATLAB file of version 5: a variable for each column."""

import io
import struct
from typing import Any

import polars as pl

# The format's types of data, and its classes of arrays.
_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18
_CELL, _CHAR = 1, 4


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)


def _array(kind: int, shape: tuple[int, int], name: str, data: bytes) -> bytes:
    flags, size = struct.pack("=II", kind, 0), struct.pack("=ii", *shape)
    head = _element(_UINT32, flags) + _element(_INT32, size) + _element(_INT8, name.encode())
    return _element(_MATRIX, head + data)


def text(content: str, name: str = "") -> bytes:
    """SciPy would write UTF-8, of which Octave reads only as many bytes as there are letters."""
    kind, width = (_UTF16, 2) if max(content, default="") <= "\uffff" else (_UTF32, 4)
    data = content.encode(f"utf-{8 * width}")[width:]
    return _array(_CHAR, (min(len(content), 1), len(content)), name, _element(kind, data))


def of(table: pl.DataFrame) -> bytes:
    """Doubles, with NaN for what is missing, or cell arrays of text."""
    from scipy.io import savemat

    file: Any = io.BytesIO()
    savemat(file, {})
    for column in table.iter_columns():
        # A double cannot hold every seed.
        is_inexact = column.dtype.is_integer() and (column.abs() > 2**53).any()
        if column.dtype == pl.String or is_inexact:
            texts = b"".join(text("" if each is None else str(each)) for each in column)
            file.write(_array(_CELL, (len(column), 1), column.name, texts))
        else:
            savemat(file, {column.name: column.cast(pl.Float64).to_numpy().reshape(-1, 1)})
    return bytes(file.getvalue())
