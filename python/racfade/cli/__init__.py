"""The ``racfade`` command: a module for each subcommand, each a thin call of the library."""

import contextlib
import gc
import io
import os
import shlex
import sys
import warnings
from typing import Annotated, Any

import typer

import racfade
from racfade._support import _invocation
from racfade._support._libraries import command_line
from racfade._support._signals import sigterm_as_ctrl_c
from racfade.cli import (
    asymptotic,
    benchmark,
    bound,
    checkpoint,
    code,
    decode_sim,
    frames,
    plot,
    reproduce,
    schemes,
    threshold,
)
from racfade.cli.flag_groups import SectionedCommand
from racfade.cli.options import SWEEP_HELP
from racfade.errors import InvalidInputError

app = typer.Typer(
    help="Bounds, decoders and benchmarks for unsourced random access.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name, _module, _epilog in [
    ("benchmark", benchmark, SWEEP_HELP),
    ("schemes", schemes, None),
    ("bound", bound, SWEEP_HELP),
    ("asymptotic", asymptotic, SWEEP_HELP),
    ("decode-sim", decode_sim, SWEEP_HELP),
    ("threshold", threshold, SWEEP_HELP),
    ("frames", frames, None),
    ("reproduce", reproduce, None),
    ("checkpoint", checkpoint, None),
    ("plot", plot, None),
]:
    app.command(_name, cls=SectionedCommand, epilog=_epilog)(_module.command)
app.add_typer(code.app, name="code")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"racfade {racfade.__version__}" if version else context.get_help())
        raise typer.Exit


_NEW_OBJECTS_FOR_A_COLLECTION = 100_000
_FLAG_NAMES = {"ebn0_db": "ebn0", "curves": "curve", "labels": "label", "executor": "scheduler"}
_FLAG_NAMES |= {"near_db": "near", "settings": "set"}
_NO_PART_IN_THE_RESULT = ("--threads", "--checkpoint", "--scheduler", "--format", "--out", "--plot")


def _flags(command: Any) -> set[str]:
    own = {flag for parameter in command.params for flag in parameter.opts}
    return own.union(*map(_flags, getattr(command, "commands", {}).values()))


def _with_flag(message: str) -> str:
    """A library error, with the leading argument name turned into its flag."""
    name, _, problem = message.partition(": ")
    flag = "--" + _FLAG_NAMES.get(name, name).replace("_", "-")
    return f"{flag}: {problem}" if flag in _flags(typer.main.get_command(app)) else message


def _without_what_changes_no_result(arguments: list[str]) -> str:
    kept, words = ["racfade"], iter(arguments)
    for word in words:
        if word in _NO_PART_IN_THE_RESULT:
            next(words, None)
        elif word.partition("=")[0] not in _NO_PART_IN_THE_RESULT:
            kept.append(word)
    # A file's name may have bytes that are no text.
    return shlex.join(kept).encode(errors="backslashreplace").decode()


def _say(label: str, message: object) -> None:
    print(f"racfade: {label}: {' '.join(str(message).split())}", file=sys.stderr)


def run(arguments: list[str] | None = None) -> int:
    """Runs a command line, and returns its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name outside the console's encoding is spelt out, and ends nothing.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    token = _invocation.command.set(_without_what_changes_no_result(arguments))
    try:
        # A script of the user's may parse options of its own, and must not find ours.
        with warnings.catch_warnings(), sigterm_as_ctrl_c(), command_line(sys.argv[:1]):
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            status = app(arguments, prog_name="racfade", standalone_mode=False)
        sys.stdout.flush()
    except InvalidInputError as error:
        _say("error", _with_flag(str(error)))
        return 2
    except typer.TyperException as error:
        _say("error", error.format_message())
        return 2
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except OSError as error:
        # Only writing to stdout is left unguarded. Stop Python from trying again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            _say("error", error)
        return 1
    finally:
        _invocation.command.reset(token)
    return status or 0


def main() -> None:
    # Importing makes many objects that all last, and looking through them is a tenth of its time.
    gc.set_threshold(_NEW_OBJECTS_FOR_A_COLLECTION)
    status = run()
    gc.freeze()
    # Compiled code may keep what it printed in a buffer until the process ends.
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        os.dup2(2, 1)
    sys.exit(status)
