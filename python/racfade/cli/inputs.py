"""Keeping a command from writing over a file that it reads, be that only in the user's scheme."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from racfade._support import _files
from racfade.errors import InvalidInputError

_outputs: list[Path] = []
_refusals: list[InvalidInputError] = []


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _outputs or event != "open" or isinstance(arguments[0], int):
        return
    try:
        for output in _outputs:
            _files.check_apart(output, [Path(os.fsdecode(arguments[0]))])
    except InvalidInputError as refusal:
        _refusals.append(refusal)
        raise


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)


@contextmanager
def guarding(outputs: list[Path]) -> Iterator[None]:
    """Within this block, opening one of the ``outputs`` ends the command, whoever catches that."""
    if outputs:
        _listen()
    _outputs[:], _refusals[:] = outputs, []
    try:
        yield
    finally:
        _outputs.clear()
        if _refusals:
            raise InvalidInputError(str(_refusals[0])) from None
