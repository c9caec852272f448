"""Matrices in the files that NumPy and SciPy read: .npy, .npz, MATLAB's and Matrix Market."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from racfade import _core
from racfade._support import _checks, _files, _isolated
from racfade.errors import InvalidInputError
from racfade.ldpc.graph import Graph
from racfade.ldpc.number_lines import whole_number, without_comment

_NUMPY = (npy.MAGIC_PREFIX, b"PK")
_HDF5 = (b"MATLAB 7.3", b"\x89HDF")
_NAMES_OF_CHECKS = {"h", "pcm", "paritycheck", "paritycheckmatrix"}


def is_numpy(content: bytes) -> bool:
    return content.startswith(_NUMPY)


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
    is_message_first = bool(np.any(arrays.pop("message_first", False)))
    if "format" in arrays:
        matrix: Any = sparse.load_npz(io.BytesIO(content))
    elif len(arrays) == 1:
        (matrix,) = arrays.values()
    else:
        raise ValueError(f"it must hold one matrix, not {', '.join(arrays) or 'none'}")
    graph = _checked(matrix)
    columns = {_checks.integer("punctured", c, 0, graph.columns - 1) for c in punctured}
    return replace(graph, punctured=tuple(sorted(columns)), is_message_first=is_message_first)


def _from_matlab(content: bytes) -> Graph:
    from scipy import io as matlab

    if content.startswith(_HDF5):
        raise ValueError("it is MATLAB's version 7.3, which is HDF5; save it with -v7")
    file: Any = io.BytesIO(content)
    listed = matlab.whosmat(file)
    shapes = {name: shape for name, shape, kind in listed if kind not in ("char", "cell", "struct")}
    matrices = [name for name, shape in shapes.items() if len(shape) == 2 and max(shape) > 1]
    matrices = [name for name in matrices if min(shapes[name]) > 1] or matrices
    named = [name for name in matrices if name.casefold().replace("_", "") in _NAMES_OF_CHECKS]
    if len(named or matrices) != 1:
        held = ", ".join(name for name, _, _ in listed) or "nothing"
        raise ValueError(f"it must hold one matrix, or one named H, but holds {held}")
    (name,) = named or matrices
    if name == "G":
        raise ValueError("G names a generator matrix; save the parity-check matrix, as H")
    _core.check_matrix_size(shapes[name][0], shapes[name][1], 0)
    return _checked(matlab.loadmat(file, variable_names=[name])[name])


def _checked(matrix: Any) -> Graph:
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return Graph.from_matrix(matrix)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            yield
    # A damaged file can make these libraries raise nearly anything.
    except Exception as error:
        raise InvalidInputError(f"{path}: is not a usable {kind} file: {error}") from error


def read_graph(path: Path, content: bytes) -> Graph:
    if not content.startswith(_NUMPY):
        with _reading(path, "MATLAB"):
            # SciPy's reader can crash on a damaged file.
            return _isolated.call(_from_matlab, content)
    with _reading(path, "array"):
        return _from_archive(content) if content.startswith(b"PK") else _checked(_array(content))


def read_matrix_market(path: Path, text: str) -> Graph:
    from scipy.io import mminfo, mmread

    banner, *lines = (
        " ".join(line.split()) for line in text.replace("\x1a", "").strip().split("\n")
    )
    kept = (without_comment(line).strip() for line in lines)
    lines = ["%%MatrixMarket " + banner.split(maxsplit=1)[-1], *filter(None, kept), ""]
    content = "\n".join(lines).encode()
    with _reading(path, "Matrix Market"):
        # SciPy would read the integer 1.5 as 1.
        for word in (word for line in lines[1:] for word in line.split()):
            if whole_number(word) is None:
                raise ValueError(f"expected a whole number, found {word[:20]!r}")
        rows, columns, entries, *_ = mminfo(io.BytesIO(content))
        _core.check_matrix_size(rows, columns, 0)
        if entries > 2 * len(content):
            raise ValueError("it is cut short")
        return _checked(mmread(io.BytesIO(content), spmatrix=False))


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
    """What ``scipy.sparse.save_npz`` writes, and arrays of our own, which SciPy ignores."""
    from scipy import sparse

    file = io.BytesIO()
    sparse.save_npz(file, graph.to_sparse())
    more: dict[str, Any] = {"punctured": np.array(graph.punctured, dtype=np.int64)}
    if graph.is_message_first:
        more["message_first"] = np.array(True)
    with zipfile.ZipFile(file, "a") as archive:
        for name, array in more.items():
            with archive.open(f"{name}.npy", "w") as member:
                npy.write_array(member, array)
    return file.getvalue()
