"""``threshold``: the least energy at which a simulated scheme meets a PUPE."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any

import polars as pl

from racfade import _checks, _files, tables
from racfade._progress import Update, progress_bar
from racfade.bounds.asymptotic_converse import single_user_db
from racfade.errors import InvalidInputError
from racfade.schemes import Scheme
from racfade.simulation.estimator import Estimator, Trials
from racfade.simulation.runner import Request, Runner
from racfade.simulation.search import Crossing, Search
from racfade.simulation.sources import CSI, SETTINGS

PRECISION_RANGE = (0.002, 2.0)
PUPE_RANGE = (1e-6, 0.9)
_COARSEST_DB = 0.8

COLUMNS = [*SETTINGS, "ka", "n", "k", "slots", "fold", "seed", "version", "pupe"]
COLUMNS += ["ebn0_db", "ebn0_db_low", "ebn0_db_high", "false_alarm_rate", "note", "seconds"]


def threshold(
    scheme: Scheme | Sequence[Scheme],
    *,
    ka: int | Iterable[int],
    pupe: float | Iterable[float] = 0.1,
    precision: float = 0.05,
    csi: str = "blind",
    frames: bool = False,
    seed: int = 0,
    threads: int | None = None,
    checkpoint: _files.StrPath | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> pl.DataFrame:
    """The least Eb/N0 at which the scheme's PUPE is ``pupe``, to within ``precision`` dB.

    Given several schemes, such as one for each code, every row reports the best for its load. If a
    scheme has a ``fold``, the PUPE is the paper's T-fold bound. ALOHA is measured slot by slot,
    and the loads share those trials; ``frames=True`` runs whole frames instead.
    ``checkpoint`` and ``executor`` are as in :func:`simulate`.

    A PUPE that no energy reaches gives ``inf`` and a ``note``. Ctrl-C raises
    :class:`Interrupted`, which carries the finished rows.

    >>> from racfade import Aloha
    >>> table = threshold(Aloha(), ka=100, precision=0.2)
    >>> round(table["ebn0_db"].item())
    10
    """
    schemes: list[Any] = (
        list(scheme) if type(scheme) in (list, tuple) and isinstance(scheme, Iterable) else [scheme]
    )
    if not schemes:
        raise InvalidInputError("scheme: needs at least one scheme")
    loads = _checks.integers("ka", ka, 1, _checks.MAX_USERS)
    targets = _checks.reals("pupe", pupe, *PUPE_RANGE)
    _checks.grid_size(ka=loads, pupe=targets)
    precision = _checks.real("precision", precision, *PRECISION_RANGE)
    csi, seed = _checks.choice("csi", csi, CSI), _checks.seed(seed)
    contenders = [Trials(each, csi=csi, seed=seed, whole_frames=bool(frames)) for each in schemes]
    if len({(each.frames.settings["n"], each.frames.k) for each in contenders}) > 1:
        raise InvalidInputError("scheme: the schemes or codes compared must have one n and one k")

    for each in contenders:
        each.frames.check(max(loads), csi)
    runner = Runner(threads, checkpoint, executor)
    points = list(product(targets, loads))
    rows: list[tables.Row] = []

    def run(update: Update, load: int, jobs: list[Request]) -> None:
        update(f"{load} users", len(rows) / len(points))
        runner.extend(jobs)

    table = partial(tables.from_rows, rows, COLUMNS)
    with tables.keeping(table), runner, progress_bar(progress) as update:
        for target, load in points:
            row = best_row(contenders, load, target, precision, partial(run, update, load))
            rows.append(row | {"csi": csi, "seed": seed})
    return table()


def best_row(
    contenders: Sequence[Trials],
    ka: int,
    pupe: float,
    precision: float,
    run: Callable[[list[Request]], None],
    most_errors: float = math.inf,
) -> tables.Row:
    """A race at ever finer precision, from which a scheme drops once it is clearly beaten."""
    started = time.perf_counter()
    # Good schemes are about two decibels from the converse.
    start_db = single_user_db(contenders[0].frames.k, pupe) + 2
    searches = {
        each: Search(Estimator(each, ka, pupe), pupe, start_db, run, most_errors)
        for each in contenders
    }
    crossings: dict[Trials, Crossing] = {}
    for halvings in range(max(math.floor(math.log2(_COARSEST_DB / precision)), 0), -1, -1):
        crossings = {
            each: search.refine(precision * 2**halvings) for each, search in searches.items()
        }
        bar = min(crossing.high for crossing in crossings.values())
        searches = {each: searches[each] for each in searches if crossings[each].low <= bar}
    best = min(crossings, key=lambda each: crossings[each].value)
    crossing = crossings[best]
    return best.frames.settings | {
        "ka": ka,
        "pupe": pupe,
        "ebn0_db": crossing.value,
        "ebn0_db_low": crossing.low,
        "ebn0_db_high": crossing.high,
        "false_alarm_rate": crossing.false_alarms,
        "note": crossing.note,
        "seconds": round(time.perf_counter() - started, 3),
    }
