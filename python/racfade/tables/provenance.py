"""The column ``command``: the command or the call that makes a table again."""

import functools
import numbers
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from inspect import Parameter, isroutine, signature
from itertools import islice
from typing import Any, ParamSpec

import polars as pl

from racfade._support import _checks, _invocation
from racfade.errors import Interrupted, InvalidInputError
from racfade.ldpc import LdpcCode, shipped
from racfade.polar import PolarCode

P = ParamSpec("P")

COLUMN = "command"
_NO_PART_IN_THE_RESULT = ("threads", "checkpoint", "executor", "progress", "out")
_MOST_PLAIN_ITEMS = 100


def is_from_a_command() -> bool:
    return _invocation.command.get() is not None


@contextmanager
def recording(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Iterator[str | None]:
    """Gives the text of this call; or None within another, whose table takes in this one's."""
    outer = _invocation.outermost.get()
    text = outer or _invocation.command.get() or _call_of(function, arguments)
    token = _invocation.outermost.set(text)
    try:
        yield None if outer else text
    finally:
        _invocation.outermost.reset(token)


def marked(table: pl.DataFrame, text: str | None) -> pl.DataFrame:
    # A listing, which has no column `kind`, is no result.
    if text is None or "kind" not in table.columns:
        return table
    return table.with_columns(pl.Series(COLUMN, [text] * len(table), pl.String))


def recorded(function: Callable[P, pl.DataFrame]) -> Callable[P, pl.DataFrame]:
    """Adds the column to the table of a public function, finished or not."""

    @functools.wraps(function)
    def wrapper(*given: P.args, **named: P.kwargs) -> pl.DataFrame:
        call = signature(function).bind(*given, **named)
        call.arguments.update({name: _listed(each) for name, each in call.arguments.items()})
        with recording(function, call.arguments) as text:
            try:
                return marked(function(*call.args, **call.kwargs), text)
            except (Interrupted, InvalidInputError) as error:
                if hasattr(error, "table"):
                    error.table = marked(error.table, text)
                raise

    return wrapper


def _listed(value: Any) -> Any:
    """An iterator can be read only once, and both the text and the function need it."""
    if type(value) is dict:
        return {name: _listed(each) for name, each in value.items()}
    return list(islice(value, _checks.MAX_SWEEP + 1)) if isinstance(value, Iterator) else value


def _call_of(function: Callable[..., Any], arguments: Mapping[str, Any]) -> str:
    parameters = signature(function).parameters
    texts = {name: written(each) for name, each in arguments.items()}
    listed = (
        f"{name}={text}"
        for name, text in texts.items()
        if name not in _NO_PART_IN_THE_RESULT and text != written(parameters[name].default)
    )
    return f"racfade.{function.__name__}({', '.join(listed)})"


def is_ours(value: object) -> bool:
    return type(value).__module__.startswith("racfade.")


def is_plain(value: object) -> bool:
    """A number, a text, a code, or a short list of such."""
    if getattr(value, "size", None) in range(1, _MOST_PLAIN_ITEMS + 1) and hasattr(value, "tolist"):
        return True
    if isinstance(value, list | tuple | range):
        return len(value) <= _MOST_PLAIN_ITEMS and all(map(is_plain, value))
    return isinstance(value, numbers.Number | str | os.PathLike | LdpcCode | PolarCode)


def written(value: Any, depth: int = 6) -> str:
    """As Python would take it, given ``from racfade import *`` and the user's own code.

    What cannot be written so is left as ``...``, which makes the line fail and not mislead.
    """

    try:
        return _written(value, depth)
    except Exception:  # a user's object may raise anything, and the run must go on
        return "..."


def _written(value: Any, depth: int) -> str:
    def inner(each: Any) -> str:
        return written(each, depth - 1)

    def called(name: str, /, *given: Any, **named: Any) -> str:
        listed = [*map(inner, given), *(f"{key}={inner(each)}" for key, each in named.items())]
        return f"{name}({', '.join(listed)})"

    if depth < 0 or value is Parameter.empty:
        return "..."
    if isinstance(value, type) or isroutine(value):
        return _name_of(value)
    if hasattr(value, "__array__") or isinstance(value, pl.Series):
        import numpy as np

        is_small = np.prod(np.shape(value)) <= _checks.MAX_SWEEP
        return (
            inner(value.tolist() if hasattr(value, "tolist") else list(value))
            if is_small
            else "..."
        )
    if value is None or isinstance(value, numbers.Number | str | range):
        return re.sub(r"^(-?inf|nan)$", r"float('\1')", repr(value))
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{inner(key)}: {inner(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple | set | frozenset):
        return f"[{', '.join(map(inner, value))}]"
    if isinstance(value, functools.partial):
        return called("partial", value.func, *value.args, **value.keywords)
    if isinstance(value, LdpcCode | PolarCode):
        return _code(value)
    arguments, is_whole = _arguments_of(value)
    text = called(_name_of(type(value)), **arguments)
    return text if is_whole else f"{text[:-1]}{', ' if arguments else ''}...)"


def _name_of(maker: Any) -> str:
    owner = getattr(maker, "__self__", None)
    if isinstance(owner, type):
        return f"{_name_of(owner)}.{maker.__name__}"
    name = str(getattr(maker, "__qualname__", "...")).rpartition("<locals>.")[2]
    folder = re.match(r"racfade\.(baselines|blocks)\.", str(getattr(maker, "__module__", "")))
    return f"{folder[1]}.{name}" if folder else name


def _code(code: LdpcCode | PolarCode) -> str:
    if isinstance(code, PolarCode):
        sizes = f"{code.n}, {code.k}, crc={code.crc}"
        made = re.fullmatch(r"polar-(nr-)?\d+-\d+-crc\d+", code.name)
        return f"PolarCode.{'nr' if made[1] else 'design'}({sizes})" if made else repr(code)
    if code.name in shipped.RECIPES:
        return f"LdpcCode.named({code.name!r})"
    is_designed = code.name == f"fading-{code.n}-{code.k}"
    return f"LdpcCode.design({code.n}, {code.k})" if is_designed else repr(code)


def _arguments_of(value: Any) -> tuple[dict[str, Any], bool]:
    """Those of its class that it has kept under their names, and whether it has kept them all."""
    if is_ours(value) and hasattr(value, "_arguments"):
        return {name: each for name, each in value._arguments.items() if each is not None}, True
    try:
        parameters = signature(type(value)).parameters
    except (TypeError, ValueError):
        return {}, False
    usual = {
        n: e.default for n, e in parameters.items() if getattr(type(value), n, ...) is e.default
    }
    kept = usual | getattr(value, "__dict__", {})
    unusual = {
        name: kept[name]
        for name, parameter in parameters.items()
        if name in kept and not _is_the_default(parameter, kept[name])
    }
    return unusual, parameters.keys() <= kept.keys()


def _is_the_default(parameter: Parameter, value: Any) -> bool:
    default = parameter.default
    return default is value or (
        type(value) in (int, float, str) and type(default) is type(value) and default == value
    )
