"""``racfade schemes``."""

import json
import textwrap
from typing import Annotated

import typer

from racfade._support import _checks
from racfade.schemes.registry import SCHEMES

_MARGIN = 12


def command(
    form: Annotated[str, typer.Option("--format", metavar="table|json")] = "table",
) -> None:
    """The schemes that --scheme knows, with their channels, settings and sources."""
    from racfade.own_code.recipe import Recipe

    _checks.choice("format", form, ["table", "json"])
    listed = {
        name: {
            "channels": each.channels,
            "settings": ", ".join(Recipe.named(name, {}, {}).settings),
            "source": each.source,
            **({} if each.note is None else {"note": each.note}),
        }
        for name, each in SCHEMES.items()
    }
    if form == "json":
        print(json.dumps([{"scheme": name, **facts} for name, facts in listed.items()], indent=1))
        return
    for name, facts in listed.items():
        print(name)
        for heading, text in facts.items():
            line = f"  {heading}".ljust(_MARGIN) + text
            print(textwrap.fill(line, 80, subsequent_indent=" " * _MARGIN))
