"""Loading the scheme that ``--scheme module:Name`` names."""

import importlib
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from racfade import _checks, _files
from racfade.channels import ENERGY_LIMITS, PAPERS
from racfade.errors import InvalidInputError
from racfade.schemes.protocol import channel_of, energy_limit_of, parameters_of
from racfade.simulation.trials.harness import call
from racfade.simulation.trials.own_code.modules import without_bytecode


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


def _run_file(file: Path) -> ModuleType:
    # Not under the file's own name, which may be that of another module, or no name at all.
    spec = spec_from_file_location("racfade_scheme_" + re.sub(r"\W", "_", file.stem), file)
    assert spec is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    exec(compile(_files.read_bytes(file), file, "exec", dont_inherit=True), vars(module))
    return module


def load(reference: str, arguments: dict[str, Any]) -> Any:
    """``Name`` is a scheme, or a class or function that makes one from the ``arguments``."""
    place, _, name = reference.rpartition(":")
    if place.endswith(".py"):
        if not _files.exists(place) or not (file := Path(place).resolve()).is_file():
            raise InvalidInputError(f"scheme: {place} is not a file")
        with _importing_from(file.parent):
            module = call(f"importing {place}", _run_file, file)
    else:
        with _importing_from(Path.cwd()):
            module = call(f"importing {place}", importlib.import_module, place)
    if not hasattr(module, name):
        raise InvalidInputError(f"scheme: {place} has no {name!r}")
    found = getattr(module, name)
    if not callable(found) or (hasattr(found, "decode") and not isinstance(found, type)):
        for size in arguments.keys() & {"n", "k"}:
            raise InvalidInputError(f"{size}: {name} is already made, and keeps its own")
        return _checked(found, name, arguments)

    parameters = parameters_of(found)
    passed = {each: arguments[each] for each in arguments if each in ("n", "k", *parameters)}
    if parameters.get("channel"):
        passed.setdefault("channel", PAPERS)

    def make(**load: int) -> Any:
        return _checked(call(f"{name}()", found, **load, **passed), name, arguments)

    return (lambda ka: make(ka=ka)) if "ka" in parameters else make()


def _checked(scheme: Any, name: str, asked: dict[str, Any]) -> Any:
    """A flag that the scheme did not take must not pass for having been applied."""
    if asked.get("channel", channel := channel_of(scheme)) != channel:
        raise InvalidInputError(
            f"channel: {name} is made for {channel}, not {asked['channel']}; give it a parameter "
            "`channel`, and keep that as its attribute"
        )
    if "energy_limit" in asked:
        limit = _checks.choice("energy_limit", asked["energy_limit"], ENERGY_LIMITS)
        if not hasattr(scheme, "energy_limit"):
            with suppress(AttributeError):
                scheme.energy_limit = limit
        if energy_limit_of(scheme) != limit:
            raise InvalidInputError(
                f"energy_limit: {name} keeps its own, {energy_limit_of(scheme)}"
            )
    return scheme
