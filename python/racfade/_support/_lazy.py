"""Importing on first use, so that ``racfade --help`` does not wait for NumPy, SciPy and Polars."""

from collections.abc import Callable, Mapping
from importlib import import_module


def members(package: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """A package's ``__getattr__``. ``homes`` names the module within it that has each member."""

    def member(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"{package}.{homes[name]}")
        return (
            module if homes[name] == name and not hasattr(module, name) else getattr(module, name)
        )

    return member
