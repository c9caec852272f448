"""``racfade code``."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import racfade
from racfade._support._progress import progress_bar
from racfade.cli import options
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    from racfade.ldpc import LdpcCode

app = typer.Typer(help="Make, inspect and convert LDPC codes.", rich_markup_mode=None)

_Code = Annotated[
    str, typer.Argument(metavar="NAME|FILE", help="A shipped code, or a file with its matrix.")
]
_WRITES = "The file to write: .alist, .npz or .npy."


def _parse_base(text: str) -> Any:
    """Rows as ``3,3;2,0`` or ``[[3,3],[2,0]]``."""
    try:
        if text.lstrip().startswith("[["):
            return json.loads(text)
        return [[int(e) for e in re.split(r"[,\s]+", row.strip())] for row in text.split(";")]
    except (ValueError, RecursionError):
        raise InvalidInputError("base: write its rows like 3,3,0,0;2,0,1,0;0,2,0,1") from None


def _save(code: "LdpcCode", out: Path) -> None:
    code.write(out)
    print(f"{out}: n={code.n}, k={code.k}, {len(code.punctured)} columns punctured")


@app.command()
def make(
    out: Annotated[Path, typer.Option(metavar="FILE", help=_WRITES)],
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A shipped code, to make it again.")
    ] = None,
    n: Annotated[
        int | None, options.count("Bits sent, for a code designed for fading (400).")
    ] = None,
    k: Annotated[int | None, options.count("Its message bits (100).")] = None,
    base: Annotated[
        str | None, typer.Option(metavar="ROWS", help="A protograph: '3,3,0,0;2,0,1,0;0,2,0,1'.")
    ] = None,
    lift: Annotated[int | None, options.count("Copies of each node of --base.")] = None,
    puncture: Annotated[
        str | None, typer.Option(metavar="SWEEP", help="Columns of --base not sent, from 0.")
    ] = None,
    seed: Annotated[int, options.count("Picks another lifting.")] = 0,
) -> None:
    """Make a shipped code again, design one of any size, or lift a protograph."""
    from racfade._support import _files
    from racfade.ldpc.code import made_again

    if sum([name is not None, base is not None, (n, k) != (None, None)]) > 1:
        raise InvalidInputError("base: give one of a shipped name, --n and --k, or --base")
    if (base is None) != (lift is None) or (base is None and puncture is not None):
        raise InvalidInputError("lift: and --base need each other, and --puncture needs both")
    _files.check_writable(out)
    with progress_bar(shown=True) as update:
        update("making the code", 0.0)
        if base is not None and lift is not None:
            columns = options.parse_columns(puncture) or []
            code = racfade.LdpcCode.from_protograph(
                _parse_base(base), lift=lift, puncture=columns, seed=seed
            )
        elif name is not None:
            code = made_again(name, seed)
        else:
            sizes = 400 if n is None else n, 100 if k is None else k
            code = racfade.LdpcCode.design(*sizes, seed=seed)
    _save(code, out)


def _histogram(degrees: Iterable[int]) -> dict[str, int]:
    return {str(degree): count for degree, count in sorted(Counter(degrees).items())}


@app.command()
def info(
    code: _Code,
    puncture: options.Puncture = None,
    transpose: options.Transpose = False,
    form: Annotated[str, typer.Option("--format", metavar="table|json")] = "table",
) -> None:
    """A code's size, rank and degrees."""
    import textwrap

    from racfade._support import _checks
    from racfade.ldpc.code import resolve_code

    _checks.choice("format", form, ["table", "json"])
    found = resolve_code(code, options.parse_columns(puncture), transpose)
    graph = found._graph
    facts = {
        "n": found.n,
        "k": found.k,
        "rate": round(found.k / found.n, 6),
        "rows": len(graph.rows),
        "columns": graph.columns,
        "rank": graph.columns - found.k,
        "punctured": len(graph.punctured),
        "edges": sum(map(len, graph.rows)),
        "column_degrees": _histogram(map(len, graph.rows_of_columns())),
        "row_degrees": _histogram(map(len, graph.rows)),
        "spends_sign_bit": found._core.is_self_complementary(),
    }
    if form == "json":
        print(json.dumps(facts, indent=1))
        return
    for name, value in facts.items():
        if isinstance(value, dict):
            value = ", ".join(f"{count} of {degree}" for degree, count in value.items())
        print(textwrap.fill(f"{name:17}{value}", 80, subsequent_indent=" " * 17))


@app.command()
def convert(
    code: _Code,
    out: Annotated[Path, typer.Argument(metavar="OUT", help=_WRITES)],
    puncture: options.Puncture = None,
    transpose: options.Transpose = False,
) -> None:
    """Save a code in another format."""
    from racfade._support import _files
    from racfade.ldpc import shipped
    from racfade.ldpc.code import resolve_code

    if code not in shipped.RECIPES:
        _files.check_apart(out, [Path(code)])
    _save(resolve_code(code, options.parse_columns(puncture), transpose), out)
