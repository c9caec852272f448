"""``racfade frames``."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import racfade
from racfade._support import _checks
from racfade._support._progress import Progress, at_most_every, progress_bar
from racfade._support._rows import Row
from racfade.cli import options
from racfade.cli.flag_groups import with_flag_groups
from racfade.cli.inputs import guarding
from racfade.cli.scheme_flags import SchemeFlags, build
from racfade.cli.setup_flags import SetupFlags
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    from racfade import Frame

_USUAL_TRIALS, _MOST_ROWS = 10, 200


@with_flag_groups
def command(
    *,
    ka: Annotated[int | None, options.count("Users in a frame.")] = None,
    users: Annotated[int | None, options.count("Users in one slot, in place of --ka.")] = None,
    ebn0: Annotated[float, typer.Option(metavar="DB", help="Eb/N0.")],
    trials: Annotated[
        int | None, options.count(f"The first so many. [default: {_USUAL_TRIALS}]")
    ] = None,
    only: Annotated[str | None, options.sweep("These trials, as in 17,40. The first is 0.")] = None,
    seed: Annotated[int, options.count("That of the run whose trials these are.")] = 0,
    decode: Annotated[bool, typer.Option(help="Run the decoder too.")] = True,
    csi: options.Csi = "blind",
    activity: options.Activity = "fixed",
    false_alarms: options.DesignTarget = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the frames: .npz or .mat.")
    ] = None,
    without: Annotated[
        list[str] | None, options.names("Arrays not to be saved, such as x, which is the largest.")
    ] = None,
    setup: SetupFlags,
    flags: SchemeFlags,
) -> None:
    """The very frames that decode-sim counts, to look at or to save."""
    from racfade import frame_files
    from racfade.cli.terminal import each_column
    from racfade.own_code import prints

    indices = _indices(trials, only)
    if without and out is None:
        raise InvalidInputError("without: needs --out")
    if len(indices) > _MOST_ROWS and out is None:
        raise InvalidInputError(f"out: is needed for over {_MOST_ROWS} frames, which are not shown")
    saver = None if out is None else frame_files.Saver(out, options.parse_names(without) or [])
    rows: list[Row] = []
    with guarding([] if out is None else [out]), prints.diverted():
        given, recipe = setup.arguments(), build(flags)
        frames = racfade.frames(
            recipe,
            ebn0_db=ebn0,
            ka=ka,
            users=users,
            trials=indices,
            seed=seed,
            decode=decode,
            csi=csi,
            activity=activity,
            false_alarms=false_alarms,
            **given,
        )
        with progress_bar(shown=True) as update:
            seen = _summed_up(frames, rows, update, len(indices))
            if saver is None:
                for _ in seen:
                    pass
            else:
                saver.save(seen, len(indices))
    if saver is not None:
        print(f"racfade: saved {len(indices)} frames in {out}", file=sys.stderr)
    if rows:
        columns = list(dict.fromkeys(name for row in rows for name in row))
        print(each_column(rows, columns), end="")


def _indices(trials: int | None, only: str | None) -> range | list[int]:
    if only is None:
        count = _USUAL_TRIALS if trials is None else trials
        return range(_checks.integer("trials", count, 1, _checks.MAX_TRIALS))
    if trials is not None:
        raise InvalidInputError("only: give --only or --trials, not both")
    return _checks.integers("only", options.parse_sweep("only", only), 0, _checks.MAX_TRIALS)


def _summed_up(
    frames: Iterable["Frame"], rows: list[Row], update: Progress, count: int
) -> Iterator["Frame"]:
    """Adds a row for each frame that passes, unless they are too many to be read."""
    from racfade import _core

    show = at_most_every(0.1)(update)
    for done, frame in enumerate(frames):
        show(f"frame {done + 1} of {count}", done / count)
        row: Row = {"trial": frame.index, "users": len(frame.messages)}
        if frame.listed is not None:
            counts = _core.score(frame.messages, frame.listed, frame.is_cut)
            row |= {name: counts[name] for name in ("listed", "missed", "false_alarms")}
        if count <= _MOST_ROWS:
            rows.append(row | (frame.diagnosis or {}))
        yield frame
