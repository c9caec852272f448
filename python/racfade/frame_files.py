"""Saving frames as a NumPy or MATLAB file: an array for each part, with a row for each trial.

The users of a Poisson count and the lists differ in number, so they are padded with zeros to the
longest. ``users`` and ``list_length`` say how many of their rows are real.
"""

import contextlib
import math
import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from racfade import _core
from racfade._support import _checks, _files, _invocation
from racfade.errors import InvalidInputError
from racfade.schemes.frame import Frame

_PARTS = ("messages", "x", "gains", "delays", "offsets", "y", "listed", "missed", "states")
_MOST_IN_A_MAT_FILE = 2**28  # bytes: SciPy writes it from memory, and copies it twice
_MB = 2**20


class _Spool:
    """One array's rows, on the disk until the longest of them is known."""

    def __init__(self, file: IO[bytes], first: NDArray[Any]) -> None:
        self._file, self._rows, self._dtype, self._shape = file, 0, first.dtype, first.shape

    def add(self, row: NDArray[Any]) -> None:
        self._file.write(np.array(row.shape, np.int64).tobytes())
        self._file.write(row.astype(self._dtype, copy=False).tobytes())
        self._rows, self._shape = self._rows + 1, tuple(map(max, self._shape, row.shape))

    @property
    def row_bytes(self) -> int:
        return math.prod(self._shape) * self._dtype.itemsize

    def _padded(self) -> Iterator[NDArray[Any]]:
        self._file.seek(0)
        for _ in range(self._rows):
            shape = tuple(np.frombuffer(self._file.read(8 * len(self._shape)), np.int64).tolist())
            content = self._file.read(math.prod(shape) * self._dtype.itemsize)
            row = np.zeros(self._shape, self._dtype)
            row[tuple(map(slice, shape))] = np.frombuffer(content, self._dtype).reshape(shape)
            yield row
        self._file.close()

    def write_npy(self, file: IO[bytes]) -> None:
        header = {"descr": self._dtype.str, "fortran_order": False}
        np.lib.format.write_array_header_1_0(file, header | {"shape": (self._rows, *self._shape)})
        for row in self._padded():
            file.write(row.tobytes())

    def whole(self) -> NDArray[Any]:
        array = np.empty((self._rows, *self._shape), self._dtype)
        for index, row in enumerate(self._padded()):
            array[index] = row
        return array


class Saver:
    """Making it checks the destination, before any work."""

    def __init__(self, path: Path, without: Collection[str]) -> None:
        if path.suffix.lower() not in (".npz", ".mat"):
            raise InvalidInputError(f"{path}: a file of frames must end in .npz or .mat")
        _files.check_writable(path)
        self._path, self._is_mat = path, path.suffix.lower() == ".mat"
        left_out = [_checks.choice("without", name, _PARTS) for name in without]
        self._parts = [name for name in _PARTS if name not in left_out]

    def save(self, frames: Iterable[Frame], count: int) -> None:
        """Takes steady memory. The file appears only once it is whole."""
        spools: dict[str, _Spool] = {}
        with _files.replacing(self._path) as file, contextlib.ExitStack() as held:
            folder = Path(file.name).parent
            room = shutil.disk_usage(folder).free
            for frame in frames:
                for name, row in self._rows_of(frame).items():
                    if name not in spools:
                        spooled = held.enter_context(tempfile.TemporaryFile(dir=folder))
                        spools[name] = _Spool(spooled, row)
                    spools[name].add(row)
                self._check_size(count * sum(each.row_bytes for each in spools.values()), room)
            facts = {"ebn0_db": frame.ebn0_db, "version": _core.VERSION}
            facts["command"] = _invocation.command.get() or ""
            (_write_mat if self._is_mat else _write_npz)(file, spools, facts)

    def _rows_of(self, frame: Frame) -> dict[str, NDArray[Any]]:
        rows = {"index": frame.index, "users": len(frame.messages)}
        rows |= {} if frame.listed is None else {"list_length": len(frame.listed)}
        rows |= {name: getattr(frame, name) for name in self._parts}
        arrays = {name: np.asarray(row) for name, row in rows.items() if row is not None}
        if self._is_mat:
            # MATLAB's arithmetic on whole numbers saturates, so that 1 - 2 * bits would be wrong.
            arrays |= {n: np.asarray(a, float) for n, a in arrays.items() if a.dtype.kind in "ui"}
        return arrays

    def _check_size(self, size: int, room: int) -> None:
        advice = "or save fewer --trials, or leave the codewords out with --without x"
        if self._is_mat and size > _MOST_IN_A_MAT_FILE:
            problem = (
                f"past the limit of {_MOST_IN_A_MAT_FILE // _MB} MB for a .mat file; use .npz,"
            )
        elif 2 * size > room:
            problem = (
                f"and twice that while it is written, but {room // _MB} MB are free; make room,"
            )
        else:
            return
        raise InvalidInputError(f"{self._path}: would take {size // _MB} MB, {problem} {advice}")


def _write_npz(file: BinaryIO, spools: dict[str, _Spool], facts: dict[str, Any]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, spool in spools.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                spool.write_npy(member)
        for name, fact in facts.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(fact))


def _write_mat(file: Any, spools: dict[str, _Spool], facts: dict[str, Any]) -> None:
    from scipy.io import savemat

    from racfade.tables import mat_files

    savemat(file, {name: fact for name, fact in facts.items() if not isinstance(fact, str)})
    for name, fact in facts.items():
        if isinstance(fact, str):
            file.write(mat_files.text(fact, name))
    for name, spool in spools.items():
        savemat(file, {name: spool.whole()}, oned_as="column")
