"""``racfade code``."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import racfade
from racfade.cli.options import parse_sweep
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    from racfade.ldpc import LdpcCode

app = typer.Typer(help="Make LDPC codes.", rich_markup_mode=None)


def _parse_base(text: str) -> Any:
    """Rows as ``3,3;2,0`` or ``[[3,3],[2,0]]``."""
    try:
        if text.lstrip().startswith("[["):
            return json.loads(text)
        return [[int(e) for e in re.split(r"[,\s]+", row.strip())] for row in text.split(";")]
    except (ValueError, RecursionError):
        raise InvalidInputError("base: write its rows like 3,3,0,0;2,0,1,0;0,2,0,1") from None


def _describe(code: "LdpcCode") -> str:
    return f"n={code.n}, k={code.k}, {len(code.punctured)} columns punctured"


@app.command()
def make(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The alist file to write.")],
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A shipped code, to make it again.")
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="ROWS", help="A protograph: '3,3,0,0;2,0,1,0;0,2,0,1'.")
    ] = None,
    lift: Annotated[int | None, typer.Option(metavar="N", help="Copies of each node.")] = None,
    puncture: Annotated[
        str | None, typer.Option(metavar="COLUMNS", help="Columns of --base not sent, from 0.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Picks another lifting.")] = None,
) -> None:
    """Lift a protograph by progressive edge growth."""
    from dataclasses import asdict

    from racfade import _checks, _files
    from racfade.ldpc.shipped import RECIPES

    if (name is None) == (base is None):
        raise InvalidInputError(f"base: give either a protograph or one of {', '.join(RECIPES)}")
    recipe: dict[str, Any]
    if base is None:
        recipe = asdict(RECIPES[_checks.choice("NAME", name, RECIPES)])
    elif lift is None:
        raise InvalidInputError("lift: is needed with --base")
    else:
        recipe = {"base": _parse_base(base)}
    columns = None if puncture is None else parse_sweep("puncture", puncture)
    given = {"lift": lift, "puncture": columns, "seed": seed}
    recipe |= {key: value for key, value in given.items() if value is not None}
    _files.check_writable(out)
    code = racfade.LdpcCode.from_protograph(**recipe)
    code.write(out)
    print(f"{out}: {_describe(code)}")
