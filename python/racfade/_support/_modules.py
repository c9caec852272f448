"""Which modules are the user's own, and their source. All others are libraries, known by name."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import sys
import types
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from racfade._support._libraries import is_library_file

_SCRIPTS = ("__main__", "__mp_main__")

# A loaded module's source, as it was first seen. A reload makes a new spec.
_first_seen: dict[str, tuple[ModuleSpec | None, bytes]] = {}


@contextlib.contextmanager
def without_bytecode() -> Iterator[None]:
    """Python's cached bytecode misses an edit that keeps a file's size, within the second."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


@dataclass(frozen=True)
class OwnModule:
    name: str
    file: str | None  # None for a package that is only a folder
    folders: tuple[str, ...] | None  # None unless it is a package
    source: bytes = b""
    binary_digest: str | None = None  # of a compiled module, which has no source

    @property
    def digest(self) -> str:
        """Comments and layout play no part."""
        return self.binary_digest or _parsed(self.source)[0]


@functools.lru_cache(maxsize=256)
def _parsed(source: bytes) -> tuple[str, list[ast.AST]]:
    """A digest of its syntax, and all that may import, less what runs only as a script."""
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(source).body
    except (SyntaxError, ValueError):
        body = [ast.Expr(ast.Constant(source))]
    tree = ast.Module([node for node in body if not _is_main_block(node)], [])
    digest = hashlib.sha256(ast.dump(tree).encode()).hexdigest()
    return digest, [node for node in ast.walk(tree) if _may_import(node)]


def _may_import(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return ast.unparse(node.func).endswith(COMPUTED_IMPORTS)
    return isinstance(node, ast.Import | ast.ImportFrom)


def _is_main_block(node: ast.stmt) -> bool:
    is_plain_if = isinstance(node, ast.If) and not node.orelse
    return is_plain_if and ast.unparse(vars(node)["test"]) == "__name__ == '__main__'"


def _spec_of(name: str) -> ModuleSpec | None:
    """Finds a module without running it, or its package."""
    if (module := sys.modules.get(name)) is not None:
        spec = ModuleSpec(name, None, origin=vars(module).get("__file__"))
        if "__path__" in vars(module):
            spec.submodule_search_locations = list(vars(module)["__path__"])
        return spec
    package = name.rpartition(".")[0]
    with contextlib.suppress(ImportError, ValueError, KeyError):
        if not package:
            return importlib.util.find_spec(name)
        if (parent := _spec_of(package)) and parent.submodule_search_locations:
            return PathFinder.find_spec(name, list(parent.submodule_search_locations))
    return None


def _absolute_names(name: str, members: Iterable[str], level: int, package: str) -> list[str]:
    """The modules that one import statement may load."""
    try:
        full = importlib.util.resolve_name("." * level + name, package)
    except ImportError:
        return []
    return [full, *(f"{full}.{member}" for member in members)]


class Boundary:
    """Tells the user's modules from libraries. The scheme's ``home`` counts even if installed."""

    def __init__(self, home: str) -> None:
        package = home.partition(".")[0]
        self._package = None if package in {*sys.stdlib_module_names, "racfade"} else package

    def is_script(self, name: str | None) -> bool:
        """Whether code of this module has no source to import: a script, notebook or string."""
        if name is None or name in _SCRIPTS or name not in sys.modules:
            return True
        module = sys.modules[name]
        is_made_by_hand = not {"__file__", "__path__"} & set(vars(module))
        package = name.partition(".")[0]
        return is_made_by_hand and package == name and package not in sys.stdlib_module_names

    def is_own(self, name: str | None) -> bool:
        """Whether this is an importable module of the user's."""
        if not name or name in _SCRIPTS or (spec := _spec_of(name)) is None:
            return False
        if name.partition(".")[0] == self._package:
            return bool(spec.origin or spec.submodule_search_locations)
        places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or [])
        return any(Path(place).exists() and not is_library_file(place) for place in places)

    def closure(self, names: Iterable[str]) -> list[OwnModule]:
        """These modules, and all of the user's that they import, even inside a function."""
        found: dict[str, OwnModule] = {}
        waiting, seen = list(names), set()
        while waiting:
            if (name := waiting.pop()) in seen:
                continue
            seen.add(name)
            if self.is_own(name):
                found[name] = _read(name)
                waiting += [name.rpartition(".")[0], *_imports(found[name])]
        return [found[name] for name in sorted(found)]


def _imports(module: OwnModule) -> Iterator[str]:
    package = module.name if module.folders is not None else module.name.rpartition(".")[0]
    for node in _parsed(module.source)[1]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            members = (alias.name for alias in node.names)
            yield from _absolute_names(node.module or "", members, node.level, package)
        else:
            yield from neighbours(module.file, package)


COMPUTED_IMPORTS = ("import_module", "__import__")


def neighbours(file: str | None, package: str) -> Iterator[str]:
    """An import by a computed name could mean any module beside the importer."""
    import pkgutil

    folder = Path(file).parent if file else Path.cwd()
    for entry in pkgutil.iter_modules([str(folder)], f"{package}." if package else ""):
        yield entry.name
        if entry.ispkg:
            yield from neighbours(str(folder / entry.name.rpartition(".")[2] / "_"), entry.name)


def _read(name: str) -> OwnModule:
    spec = _spec_of(name)
    assert spec is not None
    locations = spec.submodule_search_locations
    module = OwnModule(name, spec.origin, None if locations is None else tuple(locations))
    if spec.origin is None:
        return module
    try:
        content = Path(spec.origin).read_bytes()
    except OSError:
        return replace(module, binary_digest="unreadable")
    if not spec.origin.endswith(".py"):
        return replace(module, binary_digest=hashlib.sha256(content).hexdigest())
    if name not in sys.modules:
        return replace(module, source=content)
    loaded, source = _first_seen.get(name, (None, content))
    if loaded is not sys.modules[name].__spec__:
        source = content
    _first_seen[name] = sys.modules[name].__spec__, source
    if source != content:
        warnings.warn(
            f"{Path(str(module.file)).name} was edited after it was imported, so the older code is "
            "what runs; reload it to use the new",
            RuntimeWarning,
            stacklevel=2,
        )
    return replace(module, source=source)


def code_within(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from code_within(constant)
