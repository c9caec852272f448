"""A hash of a user's scheme: its attributes, its code, and the globals that the code reads.

It is the same in every process, and ignores comments and the rest of the scheme's file. Installed
libraries count by name only.
"""

import hashlib
import io
import pickle
import site
import sys
import sysconfig
import types
from functools import cached_property
from pathlib import Path
from typing import Any

from racfade.errors import InvalidInputError

_LIBRARY_FOLDERS = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1]),
)


def is_library_file(file: str) -> bool:
    return file.startswith("<frozen") or any(map(Path(file).is_relative_to, _LIBRARY_FOLDERS))


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(item) for item in code.co_consts if isinstance(item, types.CodeType))
    return set(code.co_names).union(*inner)


class _Describer:
    def __init__(self, own_package: str) -> None:
        self._own_package = own_package
        self._open: list[int] = []

    def digest(self, value: Any) -> str:
        buffer = io.BytesIO()
        describe = self._describe

        class Pickler(pickle.Pickler):
            def persistent_id(self, obj: Any) -> str | None:
                return describe(obj)

        Pickler(buffer, protocol=4).dump(value)
        return hashlib.sha256(buffer.getvalue()).hexdigest()

    def _is_users(self, module_name: str | None) -> bool:
        name = module_name or "__main__"
        if name.partition(".")[0] in (self._own_package, "__main__") or name not in sys.modules:
            return True
        file = getattr(sys.modules[name], "__file__", None)
        return file is not None and not is_library_file(file)

    def _describe(self, value: Any) -> str | None:
        """Text for what pickle would store by name or in no fixed order; None for the rest."""
        if isinstance(value, str):
            return None
        if isinstance(value, set | frozenset):
            return str(sorted(map(self.digest, value)))
        if isinstance(value, types.ModuleType):
            return value.__name__
        if isinstance(value, types.CodeType):
            return self.digest((value.co_code, value.co_consts, value.co_names))
        # A decorated function, such as one with a cache, stands for the function inside.
        if callable(value) and not isinstance(value, type | types.FunctionType):
            inside = getattr(value, "__wrapped__", None)
            return self._describe(inside) if isinstance(inside, types.FunctionType) else None
        if not isinstance(value, type | types.FunctionType):
            return None
        if id(value) in self._open or not self._is_users(value.__module__):
            return f"{value.__module__}.{value.__qualname__}"
        self._open.append(id(value))
        parts = self._class_parts(value) if isinstance(value, type) else self._function_parts(value)
        digest = self.digest(parts)
        self._open.pop()
        return digest

    def _class_parts(self, cls: type) -> list[Any]:
        parts: list[Any] = [cls.__bases__]
        for name, member in sorted(vars(cls).items()):
            if isinstance(member, staticmethod | classmethod):
                member = member.__func__
            elif isinstance(member, property | cached_property):
                member = member.fget if isinstance(member, property) else member.func
            is_pythons = name.startswith(("__", "_abc_")) or hasattr(member, "__objclass__")
            # Methods that a dataclass generates are compiled from a string.
            if isinstance(member, types.FunctionType):
                is_pythons = name.startswith("__") and name not in ("__call__", "__getattr__")
            if not is_pythons:
                parts.append((name, member))
        return parts

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        names = sorted(_names_in(function.__code__))
        read = [function.__globals__[name] for name in names if name in function.__globals__]
        # The code may reach into a module of the user's, as in `helper.decode(y)`.
        for item in read:
            if isinstance(item, types.ModuleType) and self._is_users(item.__name__):
                members = (vars(item)[name] for name in names if name in vars(item))
                read += [member for member in members if all(member is not seen for seen in read)]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, read]


def of_scheme(scheme: object) -> str:
    try:
        return _Describer(type(scheme).__module__.partition(".")[0]).digest(scheme)
    except Exception as error:
        raise InvalidInputError(
            f"checkpoint: the scheme must be picklable, so that a change to it is noticed: {error}"
        ) from error
