"""Naming a file's format, by its first bytes or else by its ending."""

from pathlib import Path

from racfade._support._files import CHECKPOINT_MARK

PARQUET = "a Parquet table"
JSON = "a JSON table"
CHECKPOINT = "a checkpoint"
MATLAB = "a MATLAB file"
EXCEL = "an Excel workbook"
HDF5 = "an HDF5 file, as of MATLAB's version 7.3"
OCTAVE_TEXT = "a file in Octave's own format"
MATLAB_FIGURE = "a MATLAB figure"
MATLAB_SCRIPT = "a MATLAB script"
OLD_EXCEL = "an old or locked Excel file"
OPEN_DOCUMENT = "an OpenDocument file"
_PICTURE_MARKS = {
    b"%PDF-": "a PDF document",
    b"%!PS": "a PostScript picture",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
}
_SVG = "an SVG picture"
PICTURES = (*_PICTURE_MARKS.values(), _SVG)

_MARKS = {
    b"PAR1": PARQUET,
    b"MATLAB 5.0": MATLAB,
    b"MATLAB 7.3": HDF5,
    b"\x89HDF": HDF5,
    b"# Created by Octave": OCTAVE_TEXT,
    b"Octave-1-": OCTAVE_TEXT,
    b"\xd0\xcf\x11\xe0": OLD_EXCEL,
    b"\x93NUMPY": "a NumPy array",
    b"\x1f\x8b": "a gzip archive",
    CHECKPOINT_MARK: CHECKPOINT,
    **_PICTURE_MARKS,
}
_ENDINGS = {".parquet": PARQUET, ".json": JSON, ".m": MATLAB_SCRIPT, ".svg": _SVG}
_ENDINGS |= {".py": "a Python script", ".ipynb": "a notebook", ".html": "a web page"}
_ENDINGS |= dict.fromkeys([".pkl", ".pickle"], "a Python pickle")
_ARCHIVES = {".npz": "a NumPy archive", ".docx": "a Word document", ".numbers": "a Numbers file"}
_ARCHIVES |= {".xlsb": OLD_EXCEL, ".xlsx": EXCEL, ".ods": OPEN_DOCUMENT}


def of(path: Path, content: bytes) -> str | None:
    """None for what may be plain text."""
    ending = path.suffix.lower()
    if content.startswith(b"PK\3\4"):
        return _ARCHIVES.get(ending, EXCEL if b"xl/workbook.xml" in content else "a zip archive")
    if ending == ".fig":
        return MATLAB_FIGURE
    # MATLAB's version 4 has no mark. It starts with a small 32-bit number, and then the rows.
    if ending == ".mat" and b"\0\0" in content[:8]:
        return MATLAB
    marked = (name for mark, name in _MARKS.items() if content.startswith(mark))
    return next(marked, _ENDINGS.get(ending))
