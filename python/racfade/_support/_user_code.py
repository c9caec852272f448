"""Calling the user's code, and saying in one line what it raises."""

import traceback
from collections.abc import Callable
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

from racfade._support._generators import GLOBAL_GENERATORS
from racfade._support._libraries import is_library_file
from racfade.errors import InvalidInputError


def call(
    what: str,
    function: Callable[..., Any],
    /,
    *arguments: Any,
    blamed: str = "scheme",
    **options: Any,
) -> Any:
    """What the user's code raises becomes one line that says where."""
    try:
        return function(*arguments, **options)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        # A dataclass's __init__ is in no file, and so says nothing of where.
        frames = [each for each in frames if (each.filename, each.name) != ("<string>", "__init__")]
        own = [frame for frame in frames if not is_library_file(frame.filename)]
        if isinstance(error, InvalidInputError) and not own:
            raise
        where = "".join(
            f" at {Path(e.filename).name} line {e.lineno}" for e in (own or frames)[-1:]
        )
        problem = f"{what} raised {type(error).__name__}{where}: {error}"
        raise InvalidInputError(f"{blamed}: {problem}") from error


def name_of_maker(given: object) -> str:
    inner = given.func if isinstance(given, partial) else given
    return str(getattr(inner, "__name__", type(inner).__name__))


def made_by(what: str, maker: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """As :func:`call`, with the global generators seeded, so that it makes the same every time."""
    with GLOBAL_GENERATORS.aside("making"):
        return call(what, maker, *arguments, **options)


def takes_any_keyword(function: Callable[..., Any]) -> bool:
    try:
        return any(
            each.kind is each.VAR_KEYWORD for each in signature(function).parameters.values()
        )
    except (TypeError, ValueError):
        return False


def parameters_of(function: Callable[..., Any]) -> dict[str, bool]:
    """The names that can be passed by keyword, each with whether it must be."""
    try:
        listed = signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    by_keyword = (
        each for each in listed if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    )
    return {each.name: each.default is each.empty for each in by_keyword}
