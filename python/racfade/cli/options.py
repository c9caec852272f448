"""Flags that several commands share, and the parsing of sweeps."""

import contextlib
import re
import warnings
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

import typer

from racfade._support._checks import MAX_SWEEP
from racfade.errors import InvalidInputError
from racfade.schemes.registry import OPTIONS


def sweep(help_text: str) -> Any:
    return typer.Option(metavar="SWEEP", help=help_text)


def count(help_text: str) -> Any:
    return typer.Option(metavar="N", help=help_text, parser=whole_number)


def whole_number(text: str | int) -> int:
    """Also one such as 1e5."""
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(InvalidInputError):
        if (number := _number("", str(text))) == int(number):
            return int(number)
    raise typer.BadParameter(f"{text!r} is not a valid integer.")


def names(help_text: str) -> Any:
    return typer.Option(metavar="NAME,...", help=help_text)


SWEEP_HELP = "A SWEEP is 50, or 25,50,100, or 25:250:25 (end included)."

MessageBits = Annotated[str, sweep("Bits in a message.")]
Target = Annotated[str | None, sweep("The per-user error to reach. [default: 0.1]")]
GivenEnergy = Annotated[str | None, sweep("Give the PUPE at this Eb/N0, in dB.")]
Csi = Annotated[
    str, typer.Option(metavar="blind|count|full", help="What the receiver is told of a slot.")
]
FalseAlarms = Annotated[
    float | None,
    typer.Option(metavar="F", help="A second target: false alarms over users sent."),
]
Measure = Annotated[
    str, typer.Option(metavar="pupe|md+fa", help="With md+fa, --pupe is for p_md + p_fa.")
]
Activity = Annotated[
    str, typer.Option(metavar="fixed|poisson", help="With poisson, Ka is the mean of the count.")
]
Tune = Annotated[
    bool,
    typer.Option(
        "--tune", help="Also try a small grid around a built-in design.", rich_help_panel="Settings"
    ),
]
DesignTarget = Annotated[
    float | None, typer.Option(metavar="F", help="The target that the scheme is made for.")
]
Puncture = Annotated[str | None, sweep(OPTIONS["puncture"].help)]
Transpose = Annotated[bool, typer.Option("--transpose", help=OPTIONS["transpose"].help)]
Seed = Annotated[int, count("Fixes the result, for any thread count.")]
Threads = Annotated[int | None, count("[default: all cores]")]


def _number(name: str, text: str) -> Decimal:
    try:
        if not re.fullmatch(r"[-+.0-9eE]{1,40}", text.strip()):
            raise InvalidOperation
        number = Decimal(text)
    except InvalidOperation:
        raise InvalidInputError(
            f"{name}: {text!r} is not a number; write 50, or 25,50,100, or 25:250:25"
        ) from None
    if abs(number.adjusted()) > 30:
        raise InvalidInputError(f"{name}: {text} is out of range")
    return number


def _in_matlabs_order(start: Decimal, second: Decimal, third: Decimal) -> str | None:
    """Advice, if START:STEP:END would give more values than our order does."""
    theirs = (third - start) / second if second else 0
    ours = (second - start) / third if third else 0
    if int(theirs) <= max(int(ours), 0):
        return None
    return f"for MATLAB's {start}:{second}:{third}, write {start}:{third}:{second}"


def parse_sweep(name: str, text: str, most: int = MAX_SWEEP) -> list[Any]:
    """The values of ``50``, ``25,50,100`` or ``25:250:25``, whose end is included."""
    values: list[Decimal] = []
    for part in text.split(","):
        if re.fullmatch(r"0[0-9]+", part.strip()):
            raise InvalidInputError(
                f"{name}: commas separate values, so {text!r} is ambiguous; "
                "write a decimal point, and no thousands separator"
            )
        # Decimal arithmetic, so that 0.1:0.3:0.1 ends exactly at 0.3.
        start, *rest = (_number(name, piece) for piece in part.split(":"))
        stop, step = (*rest, Decimal(1))[:2] if rest else (start, Decimal(1))
        in_matlab = _in_matlabs_order(start, *rest) if len(rest) == 2 else None
        if len(rest) > 2 or step == 0 or (stop - start) / step < 0:
            raise InvalidInputError(
                f"{name}: {part!r} is not START:END:STEP with a step that leads to the end"
                + (f"; {in_matlab}" if in_matlab else "")
            )
        count = int((stop - start) / step) + 1
        if len(values) + count > most:
            raise InvalidInputError(f"{name}: has more than {most} values; use a larger step")
        if in_matlab and (count == 1 or start + (count - 1) * step != stop):
            taken = "one value" if count == 1 else f"{count} values"
            message = f"{part} is read as START:END:STEP, and gives {taken}; {in_matlab}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        values += [start + index * step for index in range(count)]
    return [int(value) if value == int(value) else float(value) for value in values]


def parse_sweeps(**texts: str | None) -> dict[str, Any]:
    """Keyword arguments for the sweeps that were given."""
    return {name: parse_sweep(name, text) for name, text in texts.items() if text is not None}


def parse_columns(text: str | None) -> list[int] | None:
    return None if text is None else parse_sweep("puncture", text, most=100_000)


def parse_names(repeated: list[str] | None) -> list[str] | None:
    """The values of a flag that repeats or takes commas."""
    return [name.strip() for text in repeated for name in text.split(",")] if repeated else None
