"""The global random generators that the user's code may draw from: NumPy's, Python's, PyTorch's."""

import contextlib
import hashlib
import random
import sys
import threading
from collections.abc import Iterator, Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

import numpy as np


def _of_torch() -> Any:
    """Its generator for the CPU, if the user has imported it."""
    return getattr(sys.modules.get("torch"), "default_generator", None)


def _states() -> tuple[Any, ...]:
    of_torch = _of_torch().get_state() if _of_torch() else None
    return np.random.get_state(legacy=False), random.getstate(), of_torch  # noqa: NPY002


def _restore(states: tuple[Any, ...]) -> None:
    np.random.set_state(states[0])  # noqa: NPY002
    random.setstate(states[1])
    if states[2] is not None:
        _of_torch().set_state(states[2])


def _number(key: object) -> int:
    return int.from_bytes(hashlib.blake2s(repr(key).encode(), digest_size=12).digest())


def _seed(key: object) -> None:
    number = _number(key)
    np.random.seed(number % 2**32)  # noqa: NPY002
    random.seed(number >> 32)
    if _of_torch():
        _of_torch().manual_seed(number >> 33)


def _position() -> tuple[float, ...]:
    of_torch = sys.modules["torch"].rand(1).item() if _of_torch() else 0.0
    return np.random.random(), random.random(), of_torch  # noqa: NPY002


class _SeedTorchOnImport(MetaPathFinder):
    """A script may import it and draw from it in one go."""

    def __init__(self, key: object) -> None:
        self._key = key

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "torch" else None
        if spec is None or spec.loader is None:
            return None
        load = spec.loader.exec_module

        def load_and_seed(module: ModuleType) -> None:
            states = _states()
            load(module)
            _seed(self._key)
            _restore(states)

        vars(spec.loader)["exec_module"] = load_and_seed
        return spec


class _GlobalGenerators:
    """The threads of one process share them."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._borrowers = 0
        self._draws: dict[str, bool] = {}

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[None]:
        """The last to leave such a block gives the caller's states back."""
        with self._lock:
            if not self._borrowers:
                self._saved = _states()
            self._borrowers += 1
        try:
            yield
        finally:
            with self._lock:
                self._borrowers -= 1
                if not self._borrowers:
                    _restore(self._saved)

    @contextlib.contextmanager
    def seeded(self, key: object, user: str | None) -> Iterator[None]:
        """By a hash of the ``key``. Other threads wait, unless this ``user`` draws nothing."""
        with contextlib.ExitStack() as held:
            held.enter_context(self._lock)
            _seed(key)
            if user is not None and self._draws.get(user) is False:
                held.close()
            elif user not in self._draws:
                held.enter_context(_also_on_import(key))
            yield
            if user is not None and user not in self._draws:
                reached = _position()
                _seed(key)
                self._draws[user] = reached != _position()

    @contextlib.contextmanager
    def aside(self, key: object) -> Iterator[None]:
        """For draws that must neither show in the states around them, nor depend on those."""
        with self._lock, _also_on_import(key):
            saved = _states()
            _seed(key)
            try:
                yield
            finally:
                _restore(saved)


@contextlib.contextmanager
def _also_on_import(key: object) -> Iterator[None]:
    sys.meta_path.insert(0, finder := _SeedTorchOnImport(key))
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


GLOBAL_GENERATORS = _GlobalGenerators()
