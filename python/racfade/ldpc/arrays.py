"""Matrices in NumPy's .npy and SciPy's .npz files."""

import io
import math
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from racfade import _checks, _files
from racfade.errors import InvalidInputError
from racfade.ldpc.graph import Graph

SIGNATURES = (npy.MAGIC_PREFIX, b"PK")


def _array(content: bytes) -> NDArray[Any]:
    """Loads a .npy, but only once its header's size is known to be really there."""
    file = io.BytesIO(content)
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError("it holds Python objects; save a sparse matrix with scipy.sparse.save_npz")
    if math.prod(shape) * max(dtype.itemsize, 1) > len(content) - file.tell():
        raise ValueError("it is cut short")
    return npy.read_array(io.BytesIO(content), allow_pickle=False)


def _from_archive(content: bytes) -> Graph:
    from scipy import sparse

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _files.MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {_files.MAX_FILE_BYTES >> 20} MiB")
        arrays = {Path(name).stem: _array(archive.read(name)) for name in archive.namelist()}
    punctured = arrays.pop("punctured", np.zeros(0))
    if "format" in arrays:
        matrix: Any = sparse.load_npz(io.BytesIO(content))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    elif len(arrays) == 1:
        (matrix,) = arrays.values()
    else:
        raise ValueError(f"it must hold one matrix, not {', '.join(arrays) or 'none'}")
    graph = Graph.from_matrix(matrix)
    columns = {_checks.integer("punctured", c, 0, graph.columns - 1) for c in punctured}
    return replace(graph, punctured=tuple(sorted(columns)))


def read_graph(path: Path, content: bytes) -> Graph:
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            if content.startswith(b"PK"):
                return _from_archive(content)
            return Graph.from_matrix(_array(content))
    # A damaged file can make these libraries raise nearly anything.
    except Exception as error:
        raise InvalidInputError(f"{path}: is not a usable array file: {error}") from error


def to_npy(graph: Graph) -> bytes:
    if len(graph.rows) * graph.columns > _files.MAX_FILE_BYTES - 128:
        raise InvalidInputError("path: this matrix is too large to store densely; use .npz")
    if graph.punctured:
        message = ".npy cannot record which columns are punctured; .npz and .alist can"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    file = io.BytesIO()
    np.save(file, graph.to_sparse().toarray())
    return file.getvalue()


def to_npz(graph: Graph) -> bytes:
    """What ``scipy.sparse.save_npz`` writes, and one more array, which SciPy ignores."""
    from scipy import sparse

    file = io.BytesIO()
    sparse.save_npz(file, graph.to_sparse())
    with zipfile.ZipFile(file, "a") as archive, archive.open("punctured.npy", "w") as member:
        npy.write_array(member, np.array(graph.punctured, dtype=np.int64))
    return file.getvalue()
