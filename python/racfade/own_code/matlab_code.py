"""The code that a MATLAB scheme can reach, and the interpreter that runs one state of it."""

import os
import re
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from racfade import _files
from racfade.own_code.fingerprint import hashed
from racfade.own_code.interpreter import Interpreter

_CODE = re.compile(r"\.(m|p|oct|mex\w*)")
_HIDDEN_FOLDERS = re.compile(r"private|[+@].*")


def _code_in(folder: Path) -> list[Path]:
    """With that in the folders which the interpreter sees from there."""
    found = []
    for each in sorted(folder.iterdir()) if folder.is_dir() else ():
        if each.is_dir() and _HIDDEN_FOLDERS.fullmatch(each.name):
            found += _code_in(each)
        elif each.is_file() and _CODE.fullmatch(each.suffix):
            found.append(each)
    return found


@dataclass(frozen=True)
class Code:
    """As it was read: that in a scheme's ``home``, and in the folders ``added`` to its path."""

    home: Path
    added: tuple[Path, ...] = ()
    files: Mapping[Path, bytes] = field(default_factory=dict)

    @classmethod
    def read(cls, home: Path, added: Iterable[Path] = ()) -> Self:
        others = tuple(each for each in dict.fromkeys(added) if each != home and _code_in(each))
        names = (name for folder in (home, *others) for name in _code_in(folder))
        return cls(home, others, {name: _files.read_bytes(name) for name in names})

    @cached_property
    def digest(self) -> str:
        """The same if the folders are moved together."""
        return hashed([(self._name(file), hashed(each)) for file, each in self.files.items()])

    def _name(self, file: Path) -> str:
        is_on_the_drive = file.drive == self.home.drive
        return Path(os.path.relpath(file, self.home) if is_on_the_drive else file).as_posix()

    def mentions(self, word: str) -> bool:
        pattern = re.compile(rb"\b%s\b" % re.escape(word.encode()))
        return any(pattern.search(each) for file, each in self.files.items() if file.suffix == ".m")


class Session:
    """A thread's interpreter. It runs on the files themselves if they are unchanged."""

    def __init__(self, program: str | None, code: Code) -> None:
        self._owner = os.getpid(), program, code.home
        self._served: set[str] = set()
        self._stamps: dict[Path, int] = {}
        self.is_in_place = Code.read(code.home, code.added).digest == code.digest
        copied = None if self.is_in_place else code.files
        self.interpreter = Interpreter(program, code.home, code.added, copied)
        self.made: dict[str, tuple[int, dict[str, Any]]] = {}
        self.serve(code)

    def serve(self, code: Code) -> None:
        self._served.add(code.digest)
        if self.is_in_place:
            self._stamps = {file: _stamp(file) for file in code.files} | self._stamps

    def suits(self, program: str | None, code: Code) -> bool:
        """Not once its files are edited, since it might read them again."""
        return (
            self._owner == (os.getpid(), program, code.home)
            and code.digest in self._served
            and self.interpreter.close.alive
            and all(_stamp(file) == stamp for file, stamp in self._stamps.items())
        )


def _stamp(file: Path) -> int:
    return file.stat().st_mtime_ns if file.exists() else 0


_thread = threading.local()


def session_for(program: str | None, code: Code) -> Session:
    session: Session | None = getattr(_thread, "session", None)
    if session is None or not session.suits(program, code):
        close_interpreter()
        session = _thread.session = Session(program, code)
    return session


def close_interpreter() -> None:
    """This thread's. It starts again when it is next needed."""
    if (session := vars(_thread).pop("session", None)) is not None:
        session.interpreter.close()
