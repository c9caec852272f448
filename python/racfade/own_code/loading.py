"""Loading the scheme or the channel or the messages that a flag names."""

import importlib
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from racfade._support import _files
from racfade._support._modules import without_bytecode
from racfade._support._user_code import made_by, parameters_of
from racfade.channels import Channel, checked
from racfade.errors import InvalidInputError
from racfade.own_code.matlab import MatlabScheme
from racfade.own_code.recipe import Recipe
from racfade.schemes.messages import Messages

PREFIXES = {role: f"racfade_{role}_" for role in ("scheme", "channel", "messages")}
"""Of the module that a file is loaded as."""


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Later imports still find the folder, but a file in it no longer hides one of Python's."""
    sys.path.insert(0, str(folder))
    try:
        with without_bytecode():
            yield
    finally:
        sys.path[:] = [entry for entry in sys.path if entry != str(folder)]
        installed = sysconfig.get_path("purelib")
        place = sys.path.index(installed) if installed in sys.path else len(sys.path)
        sys.path.insert(place, str(folder))


def _run_file(file: Path, role: str) -> ModuleType:
    # Not under the file's own name, which may be that of another module, or no name at all.
    spec = spec_from_file_location(PREFIXES[role] + re.sub(r"\W", "_", file.stem), file)
    assert spec is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    exec(compile(_files.read_bytes(file), file, "exec", dont_inherit=True), vars(module))
    return module


def load(reference: str, asked: Mapping[str, Any]) -> Recipe:
    """``Name`` is a scheme, or what makes one."""
    if reference.endswith(".m"):
        scheme = MatlabScheme(reference, interpreter=asked.get("interpreter"))
        return Recipe(scheme, Path(reference).name, asked, reference=reference)
    name, found = _named(reference, "scheme")
    return Recipe(found, name, asked, reference=reference)


def load_channel(reference: str, antennas: int | None, *, has_settings: bool = False) -> Any:
    """``Name`` is a channel, or makes one. That is passed any ``antennas`` if it takes them.

    If it ``has_settings`` still to come, what makes it is returned.
    """
    name, found = _named(reference, "channel")
    if callable(found) and not isinstance(found, Channel):
        parameters = parameters_of(found)
        passed = {"antennas": antennas} if antennas is not None and "antennas" in parameters else {}
        if has_settings and (antennas is None or passed):
            return partial(found, **passed)
        if needed := [each for each in parameters if parameters[each] and each not in passed]:
            advice = (
                "if it draws gains, name racfade.Fading of it"
                if len(needed) > 1
                else f"give it a default, or --set channel.{needed[0]}=VALUE"
            )
            raise InvalidInputError(f"channel: {name} needs {' and '.join(needed)}; {advice}")
        found = made_by(f"{name}()", found, blamed="channel", **passed)
    channel = checked(found)
    if antennas not in (None, channel.antennas):
        raise InvalidInputError(
            f"antennas: {name} has {channel.antennas}; to choose, give it a parameter `antennas`"
        )
    return channel


def load_messages(reference: str | None) -> Messages | None:
    if reference is None:
        return None
    if ":" not in reference and not reference.endswith(".py"):
        raise InvalidInputError(
            f"messages: must name a function in Python, as file.py:name, got {reference!r}"
        )
    name, found = _named(reference, "messages")
    if (messages := Messages.checked(found)) is None:
        raise InvalidInputError(f"messages: {name} is None, and no function")
    return replace(messages, name=name, reference=reference)


def _named(reference: str, role: str) -> tuple[str, Any]:
    place, _, name = reference.rpartition(":")
    if reference.endswith(".py"):
        # The colon may be that of a drive.
        raise InvalidInputError(f"{role}: name it within the file, as {reference}:Name")
    if place.endswith(".py"):
        if not _files.exists(place) or not (file := Path(place).resolve()).is_file():
            raise InvalidInputError(f"{role}: {place} is not a file")
        with _importing_from(file.parent):
            module = made_by(f"importing {place}", _run_file, file, role, blamed=role)
    else:
        with _importing_from(Path.cwd()):
            module = made_by(f"importing {place}", importlib.import_module, place, blamed=role)
    if not hasattr(module, name):
        raise InvalidInputError(f"{role}: {place} has no {name!r}")
    return name, getattr(module, name)
