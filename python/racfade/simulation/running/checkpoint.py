"""The checkpoint file: an append-only log of counts. docs/long-runs.md gives its format."""

import hashlib
import json
import os
import warnings
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from racfade.errors import InvalidInputError
from racfade.simulation.trials.counts import FIELDS, PAIRS, Counts

_MAGIC = b"racfade-checkpoint "
_HEADER = _MAGIC + b"1\n"
_LONGEST_LINE = 2**16


@dataclass(frozen=True)
class Record:
    """The counts of the trials from ``start`` on."""

    start: int
    counts: Counts
    last_missed: int  # in the last trial, which tells whether a stop by errors fell before it
    seconds: float


def key_of(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:32]


def _line(entry: dict[str, Any]) -> bytes:
    text = json.dumps(entry, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


@dataclass
class Contents:
    """What a file holds, by key."""

    records: dict[str, list[Record]] = field(default_factory=dict)
    descriptions: dict[str, dict[str, Any]] = field(default_factory=dict)
    damaged_lines: int = 0

    @classmethod
    def read(cls, path: Path) -> Self:
        if path.exists() and not path.is_file():
            raise InvalidInputError(f"{path}: exists and is not a regular file")
        contents = cls()
        try:
            with path.open("rb") as file:
                _check_header(path, file.readline(100))
                while line := file.readline(_LONGEST_LINE):
                    contents.damaged_lines += bool(line.strip()) and not contents._take(line)
        except OSError as error:
            raise InvalidInputError(f"{path}: cannot be read: {error.strerror}") from error
        return contents

    def _take(self, line: bytes) -> bool:
        """Keeps a line if it is whole. The trials of a torn or damaged one are simply run again."""
        checksum, _, text = line.rstrip().partition(b" ")
        if checksum != b"%08x" % zlib.crc32(text):
            return False
        try:
            entry = json.loads(text)
            if "settings" in entry:
                self.descriptions[entry["key"]] = entry
                return True
            whole = [entry["start"], entry["trials"], entry["last_missed"]]
            sums, products = tuple(entry["sums"]), tuple(entry["products"])
            energy, scatter = entry.get("energies", (0, 0))
            if not all(
                type(x) is int and x >= 0 for x in (*whole, *sums, *products, energy, scatter)
            ):
                return False
            if (len(sums), len(products)) != (len(FIELDS), len(PAIRS)) or not entry["trials"]:
                return False
            counts = Counts(entry["trials"], sums, products, (energy, scatter))
            record = Record(entry["start"], counts, entry["last_missed"], float(entry["seconds"]))
            self.records.setdefault(entry["key"], []).append(record)
        except (ValueError, KeyError, TypeError, RecursionError):
            return False
        return True


def _check_header(path: Path, line: bytes) -> None:
    if _HEADER.startswith(line) or line.rstrip() == _HEADER.rstrip():
        return
    if line.startswith(_MAGIC):
        raise InvalidInputError(f"{path}: is in a newer checkpoint format; upgrade racfade")
    raise InvalidInputError(f"{path}: is not a racfade checkpoint; name another file")


class Checkpoint:
    """Several processes may share one file: records are only ever added, each in one write."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._has_warned = False
        try:
            contents = Contents.read(path) if path.exists() else Contents()
            with path.open("a+b") as file:
                file.seek(0)
                if not (first := file.readline(100)).endswith(b"\n"):
                    file.write(_HEADER[len(first) :])
        except OSError as error:
            raise InvalidInputError(f"{path}: cannot be a checkpoint: {error.strerror}") from error
        self._records, self._described = contents.records, set(contents.descriptions)

    def records(self, settings: dict[str, Any]) -> list[Record]:
        """What the file held for these settings when it was opened, in order of start."""
        return sorted(self._records.get(key_of(settings), []), key=lambda record: record.start)

    def append(self, settings: dict[str, Any], names: dict[str, Any], record: Record) -> None:
        """A failure to write is a warning, so that the run still ends with its results."""
        key, counts = key_of(settings), record.counts
        entry = {"key": key, "start": record.start, "trials": counts.trials, "sums": counts.sums}
        entry |= {"products": counts.products, "last_missed": record.last_missed}
        entry |= {"energies": counts.energies} if any(counts.energies) else {}
        description = {"key": key, "settings": settings, "names": names}
        text = b"" if key in self._described else _line(description)
        text += _line(entry | {"seconds": round(record.seconds, 4)})
        try:
            with self.path.open("a+b", buffering=0) as file:
                if file.seek(0, os.SEEK_END) == 0:
                    text = _HEADER + text
                elif file.seek(-1, os.SEEK_END) >= 0 and file.read(1) != b"\n":
                    text = b"\n" + text
                file.write(text)
            self._described.add(key)
        except OSError as error:
            if not self._has_warned:
                message = f"{self.path}: progress is not being saved: {error.strerror}"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
            self._has_warned = True
