"""A scheme with the user's own modules, by value, so that a worker needs no copy of them.

The worker imports the modules from the source that it is sent, never from its disk or its memory.
"""

import contextlib
import functools
import hashlib
import importlib
import io
import linecache
import os
import pickle
import sys
import threading
import types
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from racfade._support._fingerprint import GENERATORS, Fingerprint
from racfade._support._libraries import command_line
from racfade._support._modules import Boundary, OwnModule

_THIS_INTERPRETER = uuid.uuid4().hex


@dataclass(frozen=True)
class Parcel:
    sender: tuple[str, int]
    modules: list[OwnModule]
    boundary: Boundary
    variables: dict[tuple[str, ...], tuple[str, bytes]]
    """The digest and pickle of each global, in case it is not what its module makes it."""
    content: bytes
    arguments: tuple[str, ...] = field(default_factory=lambda: tuple(sys.argv))
    """The sender's command line, which a module may parse when it is imported."""

    @classmethod
    def of(cls, content: object, code: Fingerprint | None) -> "Parcel":
        """``code`` is that of the scheme within ``content``, or None if it is built in."""
        own = code.modules if code else []
        variables = {}
        for path, (digest, value) in code.variables.items() if code else ():
            # Copies of one generator would repeat each other's draws.
            if not isinstance(value, GENERATORS) and not _is_defined_at(path, value):
                with contextlib.suppress(Exception):
                    variables[path] = digest, _pickled(value)
        boundary = code.boundary if code else Boundary("")
        return cls((_THIS_INTERPRETER, os.getpid()), own, boundary, variables, _pickled(content))

    @functools.cached_property
    def _code_key(self) -> bytes:
        digests = [(path, digest) for path, (digest, _) in self.variables.items()]
        return hashlib.sha256(repr((self.modules, digests)).encode()).digest()

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        """Within this block, the user's modules are this parcel's."""
        if not self.modules or self.sender == (_THIS_INTERPRETER, os.getpid()):
            yield
        else:
            with _IMPORTER.serving(self):
                yield

    def contents(self) -> Any:
        return pickle.loads(self.content)


def _is_defined_at(path: tuple[str, ...], value: Any) -> bool:
    if isinstance(value, property | functools.cached_property):
        value = value.fget if isinstance(value, property) else value.func
    is_named_so = getattr(value, "__qualname__", None) == ".".join(path[1:])
    return isinstance(value, types.ModuleType) or (is_named_so and value.__module__ == path[0])


def _cached_property(function: Any, name: str | None) -> functools.cached_property[Any]:
    made = functools.cached_property(function)
    made.attrname = name
    return made


def _cached_function(function: Any, settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)


def _pickled(value: object) -> bytes:
    """As cloudpickle does, which sends a script's code by value, but not these two wrappers."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, obj: Any) -> Any:
            if type(obj) is functools.cached_property:
                return _cached_property, (obj.func, obj.attrname)
            if type(obj) is _CACHED_FUNCTION and Boundary("").is_script(obj.__module__):
                return _cached_function, (obj.__wrapped__, obj.cache_parameters())
            return super().reducer_override(obj)

    Pickler(file := io.BytesIO()).dump(value)
    return file.getvalue()


_CACHED_FUNCTION: Any = type(functools.cache(len))


class _Importer(MetaPathFinder, Loader):
    """Serves one parcel's modules at a time. Another waits until no thread uses those."""

    def __init__(self) -> None:
        self._modules: dict[str, OwnModule] = {}
        self._arguments: tuple[str, ...] = ()
        self._key: bytes | None = None
        self._readers = 0
        self._changed = threading.Condition()
        self.generation = 0
        """Rises when the modules are replaced, which outdates the objects made from them."""

    @contextlib.contextmanager
    def serving(self, parcel: Parcel) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._key == parcel._code_key or not self._readers)
            if self._key != parcel._code_key:
                self._install(parcel)
            self._readers += 1
        try:
            yield
        finally:
            with self._changed:
                self._readers -= 1
                self._changed.notify_all()

    def _install(self, parcel: Parcel) -> None:
        self._key = None
        self.generation += 1
        sent = {module.name: module for module in parcel.modules if not module.binary_digest}
        for name in {*self._modules, *sent}:
            sys.modules.pop(name, None)
        self._modules, self._arguments = sent, parcel.arguments
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        for (module_name, *classes, name), (digest, pickled) in parcel.variables.items():
            owner = functools.reduce(getattr, classes, importlib.import_module(module_name))
            own = vars(owner).get(name, _IMPORTER)
            if own is _IMPORTER or Fingerprint(parcel.boundary).digest(own) != digest:
                setattr(owner, name, pickle.loads(pickled))
        self._key = parcel._code_key

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if (module := self._modules.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=module.file)
        spec.has_location = module.file is not None
        spec.submodule_search_locations = None if module.folders is None else list(module.folders)
        return spec

    def exec_module(self, module: types.ModuleType) -> None:
        own = self._modules[module.__name__]
        file = own.file or own.name
        if not Path(file).exists():
            # So that inspect.getsource works, as just-in-time compilers may need.
            lines = own.source.decode(errors="replace").splitlines(keepends=True)
            linecache.cache[file] = (len(own.source), None, lines, file)
        with command_line(self._arguments):
            exec(compile(own.source, file, "exec", dont_inherit=True), vars(module))


_IMPORTER = _Importer()


def generation() -> int:
    return _IMPORTER.generation
