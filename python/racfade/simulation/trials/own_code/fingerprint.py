"""A hash of all that a user's scheme is: the source of the user's modules, and its settings.

The settings are whatever the scheme can reach in memory: its attributes, its classes, the code that
is loaded, and the globals that this code reads. They matter since a script or notebook has no
module, and since a program may change a global. A library's functions, classes and ready-made
objects count by name, so their insides play no part. The hash is the same in every process.
"""

import contextlib
import copy
import copyreg
import ctypes
import dis
import hashlib
import importlib
import io
import random
import re
import sys
import threading
import types
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from racfade.schemes.builtin import BuiltIn
from racfade.simulation.trials.own_code import modules
from racfade.simulation.trials.own_code.modules import Boundary, OwnModule

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_ATOMS = (type(None), bool, int, float, complex, str, range, type(...), type(NotImplemented))
_WITHOUT_SETTINGS = (type(threading.Lock()), type(threading.RLock()), threading.local, io.IOBase)
_METHODS = (types.FunctionType, staticmethod, classmethod)


@dataclass(frozen=True)
class Fingerprint:
    digest: str
    modules: list[OwnModule]
    variables: dict[tuple[str, ...], Any]
    """What the code reads from those modules and their classes, by its path of names."""
    opaque: list[str]
    """The types of the settings that could not be read. A change in those would go unseen."""


def of(value: object, boundary: Boundary | None = None) -> Fingerprint:
    boundary = boundary or Boundary(type(value).__module__)
    walk = _Walk(boundary, value)
    own = boundary.closure(walk.module_names)
    sources = [(module.name, module.digest) for module in own]
    digest = hashlib.sha256(repr((walk.digest, sources)).encode()).hexdigest()
    return Fingerprint(digest, own, walk.variables, walk.opaque)


def digest_in_memory(value: object, boundary: Boundary) -> str:
    return _Walk(boundary, value).digest


class _Walk:
    """Visits objects breadth first. Each is numbered when met, which ends cycles."""

    def __init__(self, boundary: Boundary, root: object) -> None:
        self._boundary = boundary
        self.module_names: set[str] = set()
        self.variables: dict[tuple[str, ...], Any] = {}
        self.opaque: list[str] = []
        self._numbers: dict[int, tuple[int, object]] = {}
        self._waiting: deque[tuple[object, bool]] = deque()
        # Whether the object at hand was made by a module, whose source is in the hash.
        self._is_from_source = False
        self._held_modules: dict[str, types.ModuleType] = {}
        self._attribute_names: set[str] = set()

        hashed = hashlib.sha256(self._token(root).encode())
        while self._waiting or self._visit_members_of_modules():
            value, self._is_from_source = self._waiting.popleft()
            hashed.update(self._token(tuple(self._parts(value))).encode())
        self.digest = hashed.hexdigest()

    def _token(self, value: Any) -> str:
        kind = type(value)
        if kind in _ATOMS:
            return hex(value) if kind is int else ascii(value)
        if kind in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if kind is frozenset:
            # Sets have no order that holds across processes.
            value = sorted(value, key=lambda item: re.sub("0x[0-9a-f]+", "", repr(item)))
        if kind in (tuple, frozenset):
            return f"({','.join(map(self._token, value))})"
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self._numbers), value
            self._waiting.append((value, self._is_from_source))
        return f"#{self._numbers[id(value)][0]}"

    def _parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        yield kind.__qualname__
        if kind is list:
            yield from value
        elif kind in (dict, types.MappingProxyType):
            yield from value.items()
        elif kind is set:
            yield frozenset(value)
        elif isinstance(value, types.ModuleType):
            yield self._hold(value)
        elif kind is types.CodeType:
            yield value.co_code, value.co_consts, value.co_names, value.co_varnames
            yield value.co_exceptiontable
        elif kind is types.FunctionType:
            yield from self._function_parts(value)
        elif isinstance(value, type):
            yield from self._class_parts(value)
        elif isinstance(value, property):
            yield value.fget, value.fset
        elif isinstance(value, cached_property):
            yield value.func
        elif callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
            yield kind, value.__wrapped__
        elif isinstance(value, staticmethod | classmethod):
            yield value.__func__
        elif isinstance(value, ctypes.CDLL):
            file = Path(str(value._name))
            yield file.read_bytes() if file.is_file() else value._name
        elif name := self._name_in_a_library(value):
            yield name
        elif not isinstance(value, _WITHOUT_SETTINGS + GENERATORS * self._is_from_source):
            yield from self._state(value)

    def _enter(self, module_name: str | None) -> bool:
        """Notes the module of a function or class, and says whether that is the user's."""
        self._is_from_source = not self._boundary.is_script(module_name)
        if not self._is_from_source:
            return True
        if is_own := self._boundary.is_own(module_name):
            self.module_names.add(str(module_name))
        return is_own

    def _function_parts(self, function: types.FunctionType) -> Iterator[Any]:
        names, was_from_source = function.__globals__, self._is_from_source
        code, home = function.__code__, names.get("__name__")
        is_own, is_importable = self._enter(home), self._is_from_source
        yield code.co_qualname, (code if is_own else home)
        if "<locals>" in code.co_qualname:
            # What a closure holds may have been passed to it, even if a library made it.
            self._is_from_source = was_from_source
        elif not is_own:
            return
        yield function.__defaults__, function.__kwdefaults__
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):
                yield cell.cell_contents
        if is_own:
            yield from self._names_read(code, names, home if is_importable else None)

    def _names_read(
        self, code: types.CodeType, names: dict[str, Any], module_name: str | None
    ) -> Iterator[Any]:
        package = names.get("__package__") or ""
        for inner in modules.code_within(code):
            steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
            for index, step in enumerate(steps):
                name = step.argval
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in names:
                    # Not the file's path: a moved folder holds the same scheme.
                    if name != "__file__":
                        yield self._variable((module_name, name), names[name])
                elif step.opname == "IMPORT_NAME":
                    level, members = steps[index - 2].argval, steps[index - 1].argval or ()
                    for imported in modules.absolute_names(name, members, level, package):
                        self._import(imported)
                elif step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
                    self._attribute_names.add(name)
            if module_name is None and set(inner.co_names) & set(modules.COMPUTED_IMPORTS):
                self.module_names.update(modules.neighbours(names.get("__file__"), package))

    def _variable(self, path: tuple[Any, ...], value: Any) -> tuple[str, Any]:
        if path[0] is not None:
            self.variables[path] = value
        return path[-1], value

    def _import(self, name: str) -> None:
        """Imports now what the code would import later, so that the hash is the same after it."""
        if self._boundary.is_own(name):
            self.module_names.add(name)
            # If it fails, the trial that needs it will say why.
            with contextlib.suppress(Exception, SystemExit), modules.without_bytecode():
                self._hold(importlib.import_module(name))

    def _hold(self, module: types.ModuleType) -> str:
        name = module.__name__
        if self._enter(name):
            self._held_modules[name] = module
        return name

    def _visit_members_of_modules(self) -> bool:
        """Code may reach into a module, as in ``helper.decode``. Says whether any more wait."""
        members = [
            self._variable((name, member), vars(module)[member])
            for name, module in sorted(self._held_modules.items())
            for member in sorted(self._attribute_names & set(vars(module)))
            if (name, member) not in self.variables and not member.startswith("__")
        ]
        if members:
            self._waiting.append((members, True))
        return bool(members)

    def _class_parts(self, cls: type) -> Iterator[Any]:
        yield cls.__qualname__
        if not self._enter(cls.__module__):
            yield cls.__module__
            return
        yield cls.__bases__
        found: object = sys.modules.get(cls.__module__)
        for name in cls.__qualname__.split("."):
            found = getattr(found, name, None)
        is_importable = self._is_from_source and found is cls
        self._is_from_source = is_importable
        home = (cls.__module__ if is_importable else None, *cls.__qualname__.split("."))
        for name, member in sorted(vars(cls).items()):
            is_pythons = name.startswith(("__", "_abc_")) and not isinstance(member, _METHODS)
            if not is_pythons and not isinstance(member, types.MemberDescriptorType):
                yield self._variable((*home, name), member)

    def _name_in_a_library(self, value: object) -> str | None:
        """Such as ``scipy.stats.chi2``: a name for it in its class's module, or one above that."""
        home = type(value).__module__
        if self._boundary.is_script(home) or self._boundary.is_own(home):
            return None
        while home:
            for name, member in list(vars(sys.modules.get(home, object)).items()):
                # The interactive prompt keeps its last result in the built-in `_`.
                if member is value and name != "_":
                    return f"{home}.{name}"
            home = home.rpartition(".")[0]
        return None

    def _state(self, value: Any) -> Iterator[Any]:
        """What a copy of the object would be made from."""
        if isinstance(value, BuiltIn):
            yield value._profile().revision
        try:
            value = self._without_cached_values(value)
            reducer = copyreg.dispatch_table.get(type(value))
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
            if not isinstance(recipe, str):
                recipe = (*recipe[:3], *(tuple(items or ()) for items in recipe[3:5]))
        except Exception:
            if not self._is_from_source:
                self.opaque.append(type(value).__qualname__)
            recipe = None
        yield type(value), recipe

    def _without_cached_values(self, value: Any) -> Any:
        """A copy without what its cached properties would only compute again."""
        members = {n: m for cls in type(value).__mro__[::-1] for n, m in vars(cls).items()}
        state = getattr(value, "__dict__", {})
        cached = [name for name in state if isinstance(members.get(name), cached_property)]
        if not cached or (bare := copy.copy(value)) is value:
            return value
        held = {name: vars(bare).pop(name) for name in cached if name in vars(bare)}
        probe = copy.copy(bare)
        for name, was in sorted(held.items()):
            pair = (was, getattr(probe, name))
            if len({digest_in_memory(each, self._boundary) for each in pair}) > 1:
                vars(bare)[name] = was
        return bare
