"""The code that a MATLAB scheme can reach, and the interpreter that runs one state of it."""

import os
import re
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from racfade._support import _files
from racfade._support._fingerprint import hashed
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


def _name_of(file: Path, folder: Path) -> bytes:
    """By which code reaches it: its own, or that of the package or class that it is in."""
    first = file.relative_to(folder).parts[0]
    return os.fsencode(first[1:] if first[0] in "+@" else file.stem)


def _words_in(files: Mapping[Path, bytes]) -> set[bytes]:
    texts = (each for file, each in files.items() if file.suffix == ".m")
    return {word for text in texts for word in re.findall(rb"\w+", text)}


@dataclass(frozen=True)
class Code:
    """As it was read: that in a scheme's ``home``, and in the folders ``added`` to its path.

    The ``usual`` folders are on the path of all the user's work, so of those it has only the files
    that the rest names.
    """

    home: Path
    added: tuple[Path, ...] = ()
    files: Mapping[Path, bytes] = field(default_factory=dict)
    usual: tuple[Path, ...] = ()

    @classmethod
    def read(cls, home: Path, added: Iterable[Path] = (), usual: Iterable[Path] = ()) -> Self:
        others = tuple(each for each in dict.fromkeys(added) if each != home and _code_in(each))
        names = (name for folder in (home, *others) for name in _code_in(folder))
        files = {name: _files.read_bytes(name) for name in names}
        spare = {file: folder for folder in usual if folder != home for file in _code_in(folder)}
        words = _words_in(files)
        while named := [e for e in spare if e not in files and _name_of(e, spare[e]) in words]:
            files |= (new := {each: _files.read_bytes(each) for each in named})
            words |= _words_in(new)
        return cls(home, others, files, tuple(dict.fromkeys(spare[e] for e in files if e in spare)))

    @cached_property
    def digest(self) -> str:
        """The same if the folders are moved together."""
        return hashed([(self._name(file), hashed(each)) for file, each in self.files.items()])

    def _name(self, file: Path) -> str:
        is_on_the_drive = file.drive == self.home.drive
        return Path(os.path.relpath(file, self.home) if is_on_the_drive else file).as_posix()

    def mentions(self, word: str) -> int:
        """How often."""
        pattern = re.compile(rb"\b%s\b" % re.escape(word.encode()))
        texts = (each for file, each in self.files.items() if file.suffix == ".m")
        return sum(len(pattern.findall(each)) for each in texts)


class Session:
    """A thread's interpreter. It runs on the files themselves if they are unchanged."""

    def __init__(self, program: str | None, code: Code) -> None:
        self._owner = os.getpid(), program, code.home
        self._served: set[str] = set()
        self._stamps: dict[Path, int] = {}
        self.is_in_place = Code.read(code.home, code.added, code.usual).digest == code.digest
        copied = None if self.is_in_place else code.files
        self.interpreter = Interpreter(program, code.home, code.added + code.usual, copied)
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
