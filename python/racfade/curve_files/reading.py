"""Telling a file's format, and handing it to that format's reader."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from racfade._support import _files, _formats
from racfade.curve_files import frames, matlab, pgfplots, spreadsheets, text_files
from racfade.curve_files.table import Table
from racfade.errors import InvalidInputError

_AS_CSV = "save the numbers as CSV, under a header such as Ka,EbN0"
_ADVICE = {
    _formats.HDF5: "in MATLAB, save it again with -v7",
    _formats.OCTAVE_TEXT: "save it again with -v7",
    _formats.CHECKPOINT: "make a table of it with racfade checkpoint --out",
    _formats.MATLAB_FIGURE: "open it, and save each line's XData and YData in a .mat or CSV file",
    _formats.MATLAB_SCRIPT: "run it, and save its vectors: save('curve.mat', 'Ka', 'EbN0')",
    _formats.OLD_EXCEL: "save it as .xlsx with no password, or as CSV",
    _formats.OPEN_DOCUMENT: "save it as .xlsx or CSV",
    **dict.fromkeys(_formats.PICTURES, "read its points off with a plot digitiser, into CSV"),
}


def read_table(path: Path, wanted: Iterable[str | None] = ()) -> Table:
    """The ``wanted`` columns are numeric."""
    content, names = _files.read_bytes(path), {name for name in wanted if name}
    match _formats.of(path, content):
        case None:
            text = _files.as_text(path, content)
            if path.suffix.lower() in (".tex", ".tikz") or re.search(
                r"(?m)^[^%\n]*\\addplot", text
            ):
                return pgfplots.read(path, text, names)
            return text_files.read(str(path), text, names)
        case _formats.PARQUET:
            return frames.read_parquet(path, content)
        case _formats.JSON:
            return frames.read_json(path, content)
        case _formats.MATLAB:
            return replace(matlab.read(path, content, names), names_what_is_unused=True)
        case _formats.EXCEL:
            return replace(spreadsheets.read(path, content, names), names_what_is_unused=True)
        case other:
            problem = f"is {other}, not a text file or table that can be read"
            raise InvalidInputError(f"{path}: {problem}; {_ADVICE.get(other, _AS_CSV)}")
