"""``--set NAME=VALUE``."""

import re
from typing import Annotated

import typer

from racfade._support._settings import CHANNEL, Value
from racfade.cli.options import parse_sweep
from racfade.errors import InvalidInputError


def _option(help_text: str) -> object:
    return typer.Option("--set", metavar="NAME=VALUE", help=help_text, rich_help_panel="Settings")


_FOR_SCHEMES = "A scheme's setting, a SWEEP of it, or a [LIST]. SCHEME.NAME is for one scheme."
_FOR_SCHEMES += " ka=30 designs it for 30 users."
_FOR_CHANNELS = f"{CHANNEL}NAME sets the channel's, with rows for each value."
Set = Annotated[list[str] | None, _option(f"{_FOR_SCHEMES} {_FOR_CHANNELS}")]
SetChannel = Annotated[list[str] | None, _option(f"As {_FOR_CHANNELS}")]

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_WORDS: dict[str, Value] = {"true": True, "false": False, "inf": float("inf")}


def parse(repeated: list[str] | None) -> dict[str, list[Value]]:
    """A value is a number, a truth value, text or a list in brackets, and is never evaluated.

    >>> parse(["head=10:14:2", "rule=sum,0.5,TRUE"])
    {'head': [10, 12, 14], 'rule': ['sum', 0.5, True]}
    >>> parse(["parity=[2, 5:7],[]"])
    {'parity': [(2, 5, 6, 7), ()]}
    """
    settings: dict[str, list[Value]] = {}
    for text in repeated or ():
        name, _, values = (part.strip() for part in text.partition("="))
        parts = _parts(values)
        if not name or not all(parts):
            raise InvalidInputError(f"settings: write NAME=VALUE or NAME=A,B, not {text!r}")
        if name in settings:
            raise InvalidInputError(f"settings: {name} is given twice; write {name}=A,B for both")
        settings[name] = [value for part in parts for value in _values(name, part)]
    return settings


def _parts(text: str) -> list[str]:
    """Between the commas that are outside all brackets."""
    parts: list[str] = []
    for piece in text.split(","):
        if (
            parts
            and parts[-1].lstrip().startswith("[")
            and parts[-1].count("[") > parts[-1].count("]")
        ):
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    return [part.strip() for part in parts]


def _values(name: str, text: str) -> list[Value]:
    if text.startswith("[") and text.count("[") != text.count("]"):
        raise InvalidInputError(f"settings: {name}: {text!r} lacks a bracket")
    if text.startswith("[") and text.endswith("]"):
        # MATLAB's lists may have spaces in place of commas.
        inner = text[1:-1].strip()
        items = inner.split() if "," not in inner and "[" not in inner else _parts(inner)
        return [tuple(value for item in items for value in _values(name, item))]
    if re.fullmatch(rf"{_NUMBER}(:{_NUMBER})*", text, re.ASCII):
        return parse_sweep(f"settings: {name}", text)
    return [_WORDS.get(text.lower(), text)]
