"""Loading the scheme that ``--scheme module:Name`` names."""

import importlib
import sys
from pathlib import Path
from typing import Any

from racfade.errors import InvalidInputError
from racfade.simulation.harness import call


def load(reference: str, arguments: dict[str, int]) -> Any:
    """``Name`` is a scheme, or a class or function that makes one from the ``arguments``."""
    place, _, name = reference.rpartition(":")
    folder, module_name = Path.cwd(), place
    if place.endswith(".py"):
        if not Path(place).is_file():
            raise InvalidInputError(f"scheme: {place} is not a file")
        folder, module_name = Path(place).resolve().parent, Path(place).stem
    # By way of the path, so that worker processes can import it too.
    sys.path.insert(0, str(folder))
    module = call(f"importing {place}", importlib.import_module, module_name)
    if not hasattr(module, name):
        raise InvalidInputError(f"scheme: {module.__file__} has no {name!r}")
    found = getattr(module, name)
    if callable(found) and (isinstance(found, type) or not hasattr(found, "decode")):
        return call(f"{name}()", found, **arguments)
    if arguments:
        raise InvalidInputError(
            f"{next(iter(arguments))}: {name} is already made, and keeps its own"
        )
    return found
