"""``--set NAME=VALUE``."""

import re
from typing import Annotated

import typer

from racfade._settings import CHANNEL, Value
from racfade.cli.options import parse_sweep
from racfade.errors import InvalidInputError


def _option(help_text: str) -> object:
    return typer.Option("--set", metavar="NAME=VALUE", help=help_text, rich_help_panel="Settings")


_FOR_CHANNELS = f"{CHANNEL}NAME sets the channel's, with rows for each value."
Set = Annotated[list[str] | None, _option(f"A scheme's setting, or a SWEEP of it. {_FOR_CHANNELS}")]
SetChannel = Annotated[list[str] | None, _option(f"As {_FOR_CHANNELS}")]

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_WORDS: dict[str, Value] = {"true": True, "false": False, "inf": float("inf")}


def parse(repeated: list[str] | None) -> dict[str, list[Value]]:
    """A value is a number, a truth value or text, and is never evaluated.

    >>> parse(["head=10:14:2", "rule=sum,0.5,TRUE"])
    {'head': [10, 12, 14], 'rule': ['sum', 0.5, True]}
    """
    settings: dict[str, list[Value]] = {}
    for text in repeated or ():
        name, _, values = (part.strip() for part in text.partition("="))
        parts = [part.strip() for part in values.split(",")]
        if not name or not all(parts):
            raise InvalidInputError(f"settings: write NAME=VALUE or NAME=A,B, not {text!r}")
        if name in settings:
            raise InvalidInputError(f"settings: {name} is given twice; write {name}=A,B for both")
        settings[name] = [value for part in parts for value in _values(name, part)]
    return settings


def _values(name: str, text: str) -> list[Value]:
    if re.fullmatch(rf"{_NUMBER}(:{_NUMBER})*", text, re.ASCII):
        return parse_sweep(f"settings: {name}", text)
    return [_WORDS.get(text.lower(), text)]
