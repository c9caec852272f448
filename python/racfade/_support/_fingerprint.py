"""A scheme's key: the source of the user's modules, and its settings in memory.

A setting is an attribute of the scheme or of its classes, or a global that its code names. This
cannot be complete, so a checkpoint also runs a stored trial again. A library's functions and
classes count by name. The key is the same in every process.
"""

import contextlib
import copyreg
import ctypes
import dis
import functools
import hashlib
import importlib
import inspect
import io
import random
import re
import sys
import threading
import types
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from racfade._support import _modules
from racfade._support._modules import Boundary

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_ATOMS = (type(None), bool, int, float, complex, str, range, type(...), type(NotImplemented))
_WITHOUT_SETTINGS = (type(threading.Lock()), type(threading.RLock()), threading.local, io.IOBase)
_METHODS = (types.FunctionType, staticmethod, classmethod)


def hashed(value: object) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else ascii(value).encode()).hexdigest()


def attributes_of(value: object) -> dict[str, Any]:
    """What a copy of it would be given, less what its cached properties would compute again."""
    state: Any = getattr(value, "__dict__", {})
    with contextlib.suppress(Exception):
        state = value.__getstate__()
    state = state if isinstance(state, dict) else {"state": state}
    cached = (
        n for n in state if isinstance(getattr(type(value), str(n), 0), functools.cached_property)
    )
    return {name: state[name] for name in state.keys() - set(cached)}


class Revised(ABC):
    """One of ours whose trials may change with a release, and whose key must then change too."""

    @abstractmethod
    def _revision_and_state(self) -> tuple[int, dict[str, Any]]: ...


class Fingerprint:
    def __init__(self, boundary: Boundary) -> None:
        self.boundary = boundary
        self.settings: dict[str, str] = {}
        """A digest for each, by the name that the user knows it by."""
        self.variables: dict[tuple[str, ...], tuple[str, Any]] = {}
        """The digests and values of those in modules and their classes, by their path of names."""
        self.opaque: list[str] = []
        """The types within the scheme's attributes that could not be read."""
        self.reaches_a_script = False
        self._waiting: deque[tuple[tuple[str, ...], Any]] = deque()
        self._met: set[tuple[tuple[str, ...], int]] = set()
        self._held: dict[str, types.ModuleType] = {}
        self._homes: set[str] = set()
        self._names: set[str] = set()  # all that the code mentions, as a name or in a string

    def survey(self, scheme: object, channel: object) -> None:
        if channel is not None:
            self.settings["its channel"] = self.digest(channel)
        self.settings["its class"] = self.digest(type(scheme))
        for name, value in sorted(attributes_of(scheme).items()):
            self.settings[f"attribute {name}"] = self.digest(value, is_attribute=True)
        while self._waiting or self._meet_members_of_modules():
            path, value = self._waiting.popleft()
            digest, name = self.digest(value), ".".join(filter(None, path))
            self.settings[name] = hashed(self.settings.get(name, "") + digest)
            if path[0]:
                self.variables[path] = digest, value
        self.modules = self.boundary.closure(self._homes)
        self.source = hashed([(module.name, module.digest) for module in self.modules])

    def digest(self, root: object, *, is_attribute: bool = False) -> str:
        """Visits objects breadth first. Each is numbered when met, which ends cycles."""
        met, numbers = [root], {id(root): 0}

        def token(value: Any) -> str:
            if type(value) in _ATOMS:
                return hex(value) if type(value) is int else ascii(value)
            if type(value) in (bytes, bytearray):
                return hashed(bytes(value))
            if type(value) in (set, frozenset):
                # Sets have no order that holds across processes.
                value = tuple(sorted(value, key=lambda item: re.sub("0x[0-9a-f]+", "", repr(item))))
            if type(value) is tuple:
                return f"({','.join(map(token, value))})"
            if numbers.setdefault(id(value), len(met)) == len(met):
                met.append(value)
            return f"#{numbers[id(value)]}"

        # A generator counts only as an attribute. Others are shared, and move on for any reason.
        skipped = (*_WITHOUT_SETTINGS, *GENERATORS)
        counts = (e for e in met if not isinstance(e, skipped) or (is_attribute and e is root))
        return hashed([token(tuple(self._parts(each, is_attribute))) for each in counts])

    def _parts(self, value: Any, is_attribute: bool) -> Iterator[Any]:
        kind = type(value)
        yield kind.__qualname__
        if kind in (*_ATOMS, bytes, bytearray, set, frozenset, tuple):
            yield value
        elif kind in (list, dict, types.MappingProxyType):
            yield from value if kind is list else value.items()
        elif isinstance(value, types.ModuleType):
            yield self._hold(value)
        elif kind is types.CodeType:
            yield value.co_code, value.co_consts, value.co_names, value.co_exceptiontable
        elif kind is types.FunctionType:
            yield from self._function_parts(value)
        elif isinstance(value, type):
            yield from self._class_parts(value)
        elif isinstance(value, types.MethodType | staticmethod | classmethod):
            yield value.__func__, getattr(value, "__self__", None)
        elif isinstance(value, property | functools.cached_property):
            yield value.fget if isinstance(value, property) else value.func
        elif kind is not functools.partial and "__wrapped__" in getattr(value, "__dict__", ()):
            yield kind, value.__wrapped__
        elif isinstance(value, ctypes.CDLL):
            yield file.read_bytes() if (file := Path(str(value._name))).is_file() else value._name
        elif not isinstance(value, _WITHOUT_SETTINGS):
            try:
                yield kind, _recipe(value)
            except Exception:
                if is_attribute:
                    self.opaque.append(kind.__qualname__)

    def _meet(self, path: tuple[str, ...], value: object) -> None:
        if (path, id(value)) not in self._met:
            self._met.add((path, id(value)))
            self._waiting.append((path, value))

    def _home(self, module_name: str | None) -> str | None:
        """The name of a module of the user's, '' for a script, and None for a library."""
        if self.boundary.is_script(module_name):
            self.reaches_a_script = True
            return ""
        if not self.boundary.is_own(module_name):
            return None
        self._homes.add(str(module_name))
        return module_name

    def _hold(self, module: types.ModuleType) -> str:
        if self._home(module.__name__) is not None:
            self._held[module.__name__] = module
        return module.__name__

    def _meet_members_of_modules(self) -> bool:
        """Code may reach into a module, as in ``config.GAIN``. Says whether any more wait."""
        for name, module in sorted(self._held.items()):
            for member in sorted(self._names & vars(module).keys()):
                if not member.startswith("__"):
                    self._meet((self._home(name) or "", member), vars(module)[member])
        return bool(self._waiting)

    def _function_parts(self, function: types.FunctionType) -> Iterator[Any]:
        code, names = function.__code__, function.__globals__
        home = self._home(names.get("__name__"))
        yield code.co_qualname, (names.get("__name__") if home is None else code)
        # What a closure holds may have been passed to it, even if a library made it.
        if home is not None or "<locals>" in code.co_qualname:
            yield function.__defaults__, function.__kwdefaults__, vars(function)
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
                with contextlib.suppress(ValueError):
                    yield name == "__classdict__" or cell.cell_contents
        for inner in _modules.code_within(code) if home is not None else ():
            self._names.update(inner.co_names, (c for c in inner.co_consts if type(c) is str))
            for step in dis.get_instructions(inner):
                # Not the file's path: a moved folder holds the same scheme.
                if step.opname == "LOAD_GLOBAL" and step.argval in names.keys() - {"__file__"}:
                    self._meet((home or "", step.argval), names[step.argval])
                elif step.opname == "IMPORT_NAME" and self.boundary.is_own(step.argval):
                    self._homes.add(step.argval)
                    # Now, so that the key is the same after it. If it fails, a trial will say why.
                    with contextlib.suppress(Exception, SystemExit), _modules.without_bytecode():
                        self._hold(importlib.import_module(step.argval))
                    self._homes.update(f"{step.argval}.{name}" for name in inner.co_names)
            if home == "" and set(inner.co_names) & set(_modules.COMPUTED_IMPORTS):
                self._homes.update(_modules.neighbours(names.get("__file__"), ""))

    def _class_parts(self, cls: type) -> Iterator[Any]:
        home, path = self._home(cls.__module__), cls.__qualname__.split(".")
        yield cls.__qualname__, (cls.__module__ if home is None else cls.__bases__)
        found: object = sys.modules.get(cls.__module__)
        for name in path:
            found = getattr(found, name, None)
        for name, member in sorted(vars(cls).items()) if home is not None else ():
            is_pythons = name.startswith(("__", "_abc_")) and not isinstance(member, _METHODS)
            is_pythons |= name.startswith("__annotate") or inspect.ismemberdescriptor(member)
            if not is_pythons:
                self._meet((home if home and found is cls else "", *path, name), member)


def _recipe(value: Any) -> object:
    """What a copy of the object would be made from."""
    reducer = copyreg.dispatch_table.get(type(value))
    recipe: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return recipe
    state = recipe[2] if len(recipe) > 2 else None
    if type(state) is dict and state.keys() == getattr(value, "__dict__", {}).keys():
        state = sorted(attributes_of(value).items())
    revision = None
    if isinstance(value, Revised):
        revision, state = value._revision_and_state()
    return recipe[:2], state, tuple(tuple(each or ()) for each in recipe[3:5]), revision


def are_alike(first: object, second: object) -> bool:
    """Though one was made or loaded apart from the other."""
    return (
        first is second or len({Fingerprint(Boundary("")).digest(e) for e in (first, second)}) == 1
    )
