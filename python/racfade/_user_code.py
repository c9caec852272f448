"""Calling the user's code: what it raises, and the global generators that it may draw from."""

import contextlib
import hashlib
import random
import threading
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from racfade._libraries import is_library_file
from racfade.errors import InvalidInputError


def call(
    what: str,
    function: Callable[..., Any],
    /,
    *arguments: Any,
    blamed: str = "scheme",
    **options: Any,
) -> Any:
    """What the user's code raises becomes one line that says where."""
    try:
        return function(*arguments, **options)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        # A dataclass's __init__ is in no file, and so says nothing of where.
        frames = [each for each in frames if (each.filename, each.name) != ("<string>", "__init__")]
        own = [frame for frame in frames if not is_library_file(frame.filename)]
        if isinstance(error, InvalidInputError) and not own:
            raise
        where = "".join(
            f" at {Path(e.filename).name} line {e.lineno}" for e in (own or frames)[-1:]
        )
        problem = f"{what} raised {type(error).__name__}{where}: {error}"
        raise InvalidInputError(f"{blamed}: {problem}") from error


def made_by(what: str, maker: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """As :func:`call`, with the global generators seeded, so that it makes the same every time."""
    with GLOBAL_GENERATORS.aside("making"):
        return call(what, maker, *arguments, **options)


class _GlobalGenerators:
    """NumPy's and Python's. The threads of one process share them."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._borrowers = 0
        self._draws: dict[str, bool] = {}

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[None]:
        """The last to leave such a block gives the caller's states back."""
        with self._lock:
            if not self._borrowers:
                self._saved = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
            self._borrowers += 1
        try:
            yield
        finally:
            with self._lock:
                self._borrowers -= 1
                if not self._borrowers:
                    np.random.set_state(self._saved[0])  # noqa: NPY002
                    random.setstate(self._saved[1])

    @contextlib.contextmanager
    def seeded(self, key: object, user: str | None) -> Iterator[None]:
        """By a hash of the ``key``. Other threads wait, unless this ``user`` draws nothing."""
        with contextlib.ExitStack() as held:
            held.enter_context(self._lock)
            _seed(key)
            if user is not None and self._draws.get(user) is False:
                held.close()
            yield
            if user is not None and user not in self._draws:
                reached = _position()
                _seed(key)
                self._draws[user] = reached != _position()

    @contextlib.contextmanager
    def aside(self, key: object) -> Iterator[None]:
        """For draws that must neither show in the states around them, nor depend on those."""
        with self._lock:
            saved = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
            _seed(key)
            try:
                yield
            finally:
                np.random.set_state(saved[0])  # noqa: NPY002
                random.setstate(saved[1])


def _seed(key: object) -> None:
    number = int.from_bytes(hashlib.blake2s(repr(key).encode(), digest_size=12).digest())
    np.random.seed(number % 2**32)  # noqa: NPY002
    random.seed(number >> 32)


def _position() -> tuple[float, float]:
    return np.random.random(), random.random()  # noqa: NPY002


GLOBAL_GENERATORS = _GlobalGenerators()
