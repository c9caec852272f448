"""The checkpoint file: a log of counts, which is only ever added to."""

import bisect
import contextlib
import errno
import json
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from racfade.errors import InvalidInputError
from racfade.simulation.running.checkpoint_format import (
    HEADER,
    Contents,
    Record,
    entry_of,
    key_of,
    line_of,
)

_LOCK_SECONDS = 30.0
_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP


def most_trials(records: Iterable[Record]) -> list[Record]:
    """In order, the records that cover the most trials with none twice."""
    ends, covered = [0], [0]
    choices: list[tuple[Record, int]] = []  # each with how many earlier choices can precede it
    for record in sorted(records, key=lambda record: record.end):
        earlier = bisect.bisect_right(ends, record.start) - 1
        if covered[earlier] + record.counts.trials > covered[-1]:
            ends.append(record.end)
            covered.append(covered[earlier] + record.counts.trials)
            choices.append((record, earlier))
    chosen, left = [], len(choices)
    while left:
        record, left = choices[left - 1]
        chosen.append(record)
    return chosen[::-1]


class Checkpoint:
    """Several processes may share one file, since each takes a lock to add to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._warnings: set[str] = set()
        self._lock_seconds = _LOCK_SECONDS
        try:
            self._contents = Contents.read(path) if path.exists() else Contents()
            self._add(b"")
        except OSError as error:
            raise InvalidInputError(f"{path}: cannot be a checkpoint: {error.strerror}") from error
        self._described = {
            key for key, each in self._contents.descriptions.items() if "is_searched" in each
        }

    @property
    def damaged_lines(self) -> int:
        return self._contents.damaged_lines

    def records(self, settings: dict[str, Any]) -> list[Record]:
        """What the file held for these settings when it was read."""
        return self._contents.records.get(key_of(settings), [])

    def descriptions_with(self, settings: dict[str, Any]) -> list[dict[str, Any]]:
        """Of the points that it held with these settings among theirs, the oldest first."""
        wanted = json.loads(json.dumps(settings)).items()
        stored = self._contents.descriptions.values()
        return [each for each in stored if wanted <= each["settings"].items()]

    def append(self, settings: dict[str, Any], facts: dict[str, Any], record: Record) -> None:
        key = key_of(settings)
        text = (
            b"" if key in self._described else line_of({"key": key, "settings": settings} | facts)
        )
        if self._save(text + line_of({"key": key} | entry_of(record))):
            self._described.add(key)

    def read_again(self) -> None:
        """Takes in what other runs have added."""
        with contextlib.suppress(InvalidInputError):
            self._contents = replace(Contents.read(self.path), damaged_lines=self.damaged_lines)

    def join(self, description: dict[str, Any], lineage: str) -> None:
        """Records that the lineage of this point behaves as that earlier one."""
        self._save(line_of(description | {"same_as": lineage}))

    def _save(self, lines: bytes) -> bool:
        """A failure to write is a warning, so that the run still ends with its results."""
        try:
            self._add(lines)
        except OSError as error:
            self._warn(f"progress is not being saved: {error.strerror}")
            return False
        return True

    def _add(self, lines: bytes) -> None:
        # Opened and closed within the lock, so that a network file system shows the true end.
        with self.path.open("ab"), self._locked(), self.path.open("a+b") as file:
            file.seek(0)
            if HEADER.startswith(first := file.readline(100)) and first != HEADER:
                lines = HEADER[len(first) :] + lines
            elif lines and file.seek(-1, os.SEEK_END) >= 0 and file.read(1) != b"\n":
                lines = b"\n" + lines
            file.write(lines)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """With no lock to be had, it goes on: at worst, a line is torn and its trials run again."""
        import filelock

        with contextlib.ExitStack() as held:
            # The fallback would take a lock file left by an earlier run for another process.
            lock = filelock.FileLock(os.path.realpath(self.path) + ".lock", fallback_to_soft=False)
            try:
                held.enter_context(lock.acquire(self._lock_seconds))
            except (OSError, NotImplementedError) as error:
                self._lock_seconds = 0.0
                why = "its file system has no locks"
                if isinstance(error, filelock.Timeout):
                    why = "another process keeps it"
                elif isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                    why = str(error)
                self._warn(f"is written with no lock, so let no other run share it: {why}")
            yield

    def _warn(self, problem: str) -> None:
        if problem not in self._warnings:
            self._warnings.add(problem)
            warnings.warn(f"{self.path}: {problem}", RuntimeWarning, stacklevel=3)
