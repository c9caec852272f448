"""``reproduce``: computing the figures, and writing their files."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import polars as pl

from racfade import tables
from racfade._support import _checks, _files
from racfade._support._progress import progress_bar
from racfade.errors import InvalidInputError
from racfade.figures import recipes
from racfade.figures.lab import Lab
from racfade.plots import drawing
from racfade.simulation.running.runner import Runner
from racfade.tables import provenance


@dataclass(frozen=True)
class Figure:
    title: str
    recipe: Callable[[Lab], recipes.Curves]
    top: float | None = None  # of the vertical axis


FIGURES = {
    "ebn0-ka": Figure("n = 30000, k = 100, PUPE 0.1", recipes.energy_against_load, top=22),
    "pupe-ebn0": Figure("4-fold ALOHA with gm, n = 30000, k = 100", recipes.error_against_energy),
    **{
        f"mu-ebn0-{name}": Figure(
            f"k = 100, PUPE {pupe:g}", partial(recipes.density_against_energy, pupe=pupe)
        )
        for name, pupe in [("strict", 1e-3), ("loose", 0.1)]
    },
    **{
        f"slot-{users}": Figure(
            f"{users} users in a slot, paper-400 with gm", partial(recipes.one_slot, users=users)
        )
        for users in (2, 3, 4)
    },
    "components": Figure("4 users in a slot, paper-400, blind", recipes.components),
}


def reproduce(
    figures: str | Iterable[str] | None = None,
    *,
    out: _files.StrPath | None = None,
    quick: bool = False,
    seed: int = 0,
    threads: int | None = None,
    checkpoint: _files.StrPath | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> dict[str, pl.DataFrame]:
    """Computes the paper's figures, all of them by default, and returns the table of each.

    ``out`` is a folder in which each is written as soon as it is finished: as .png and .pdf, as
    .csv, and as .dat for pgfplots. ``quick`` runs fewer trials, and so has wider intervals.
    ``checkpoint`` and ``executor`` are as in :func:`simulate`.

    >>> table = reproduce("mu-ebn0-loose")["mu-ebn0-loose"]
    >>> table["label"].n_unique()
    5
    """
    wanted = FIGURES if figures is None else figures
    names = _checks.sweep("figures", wanted, partial(_checks.choice, choices=FIGURES))
    seed = _checks.seed(seed)
    folder = None if out is None else _prepare(_files.as_path(out), names, checkpoint)
    runner = Runner(threads, checkpoint, executor)
    results: dict[str, pl.DataFrame] = {}
    asked = {"figures": names, "quick": bool(quick), "seed": seed}

    with provenance.recording(reproduce, asked) as text, runner, progress_bar(progress) as update:

        def announce(step: str) -> None:
            done = len(results)
            update(f"{names[done]}, figure {done + 1} of {len(names)}: {step}", done / len(names))

        lab = Lab(bool(quick), seed, runner, announce)
        for name in names:
            results[name] = provenance.marked(_joined(FIGURES[name].recipe(lab)), text)
            if folder is not None:
                _write(FIGURES[name], results[name], folder / name)
    return results


def _prepare(folder: Path, names: list[str], checkpoint: _files.StrPath | None) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidInputError(f"{folder}: cannot be made a folder: {error.strerror}") from error
    for name, suffix in product(names, ("csv", "dat", "png", "pdf")):
        _files.check_writable(path := folder / f"{name}.{suffix}")
        _files.check_apart(path, [] if checkpoint is None else [_files.as_path(checkpoint)])
    return folder


def _joined(curves: recipes.Curves) -> pl.DataFrame:
    parts = [table.with_columns(label=pl.lit(label)) for label, table in curves]
    return tables.numbered(pl.concat(parts, how="diagonal").drop("seconds", strict=False))


def _write(figure: Figure, table: pl.DataFrame, stem: Path) -> None:
    for suffix in (".csv", ".dat"):
        tables.write(table, stem.with_suffix(suffix))
    picture = drawing.plot(table, title=figure.title)
    if figure.top is not None:
        picture.axes[0].set_ylim(7, figure.top)
    for suffix in (".png", ".pdf"):
        drawing.save(picture, stem.with_suffix(suffix))
