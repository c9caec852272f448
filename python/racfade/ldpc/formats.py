"""Matrix files. The content tells the format, not the name; docs/codes.md describes each."""

import contextlib
from dataclasses import replace
from pathlib import Path

from racfade._support import _files, _formats
from racfade.errors import InvalidInputError
from racfade.ldpc import alist, arrays, dense, number_lines, qc
from racfade.ldpc.graph import Graph
from racfade.ldpc.number_lines import Line, Reader


def read_graph(path: Path) -> Graph:
    content = _files.read_bytes(path)
    kind = _formats.of(path, content)
    if kind in (_formats.EXCEL, _formats.OLD_EXCEL, _formats.OPEN_DOCUMENT, *_formats.PICTURES):
        raise InvalidInputError(f"{path}: is {kind}, which cannot be read; save the matrix as CSV")
    if kind in (_formats.MATLAB, _formats.HDF5) or arrays.is_numpy(content):
        return arrays.read_graph(path, content)
    text = _files.as_text(path, content)
    if text.lstrip().casefold().startswith(("%%matrixmarket", "%matrixmarket")):
        graph = arrays.read_matrix_market(path, text)
    elif text.startswith("# Created by Octave") and "# type: sparse" in text:
        raise InvalidInputError(f"{path}: is Octave's own sparse text; save it with -v7")
    else:
        graph = _read_under_titles(path, text)
    graph = replace(graph, is_message_first=alist.MESSAGE_FIRST in text)
    if listed := number_lines.punctured_columns(path, text):
        if not all(1 <= column <= graph.columns for column in listed.values):
            raise number_lines.error_at(
                path, listed.number, f"columns run from 1 to {graph.columns}"
            )
        punctured = {*graph.punctured, *(column - 1 for column in listed.values)}
        return replace(graph, punctured=tuple(sorted(punctured)))
    return graph


def _read_under_titles(path: Path, text: str) -> Graph:
    """Lines of words at the top are dropped one by one, since one of them may be a header."""
    while True:
        try:
            return dense.read(path, text) or _read_sparse(path, number_lines.scan(path, text))
        except InvalidInputError:
            if (rest := number_lines.without_title(text)) is None:
                raise
            text = rest


def _read_sparse(path: Path, lines: list[Line]) -> Graph:
    with contextlib.suppress(InvalidInputError):
        return _read_lines(Reader(path, lines))
    return _read_lines(Reader(path, alist.rewrapped(lines) or lines))


def _read_lines(reader: Reader) -> Graph:
    header = reader.take("the size of the matrix")
    if len(header.values) not in (2, 3):
        raise reader.error(
            header.number,
            "expected 'columns rows' (alist), 'columns rows lift' (QC), or a matrix of only 0 and "
            f"1; found {len(header.values)} numbers",
        )
    graph = (alist.read if len(header.values) == 2 else qc.read)(reader, header)
    reader.finish()
    return graph


def write_graph(graph: Graph, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in (".qc", ".mat", ".csv", ".json"):
        raise InvalidInputError(f"{path}: a code can be saved as .alist, .npz or .npy")
    writers = {".npy": arrays.to_npy, ".npz": arrays.to_npz}
    content = writers[suffix](graph) if suffix in writers else alist.to_text(graph).encode()
    _files.write_bytes(path, content)
