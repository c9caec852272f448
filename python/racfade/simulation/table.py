"""``simulate``: a scheme's error rates at given loads and energies."""

from collections.abc import Iterable
from functools import partial
from itertools import product

import polars as pl

from racfade import _checks, _core, tables
from racfade._progress import Update, progress_bar
from racfade.errors import Interrupted, InvalidInputError
from racfade.schemes import Aloha
from racfade.schemes.protocol import codeword_energy
from racfade.simulation.counts import Counts, rate_interval
from racfade.simulation.runner import Budget, Experiment, Run

DEFAULT_SLOTS = 100
DEFAULT_FRAMES = 10
DEFAULT_TRIALS_FOR_ERRORS = 1_000_000

_SETTINGS = ["kind", "scheme", "code", "decoder", "csi", "users", "ka", "n", "k", "slots", "fold"]
_RESULTS = ["ebn0_db", "trials", "sent", "missed", "false_alarms", "pupe", "pupe_low", "pupe_high"]
_COLUMNS = [*_SETTINGS, "seed", "version", *_RESULTS, "seconds"]
_FOLD_COLUMNS = ["pupe_fold", "pupe_fold_low", "pupe_fold_high"]


def simulate(
    scheme: Aloha,
    *,
    ebn0_db: float | Iterable[float],
    ka: int | Iterable[int] | None = None,
    users: int | Iterable[int] | None = None,
    csi: str = "blind",
    trials: int | None = None,
    errors: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> pl.DataFrame:
    """Measures PUPE and false alarms, with a row for each load and energy.

    Give ``ka`` for whole frames, or ``users`` for one slot. ``csi`` is what the receiver is told
    of each slot: nothing (``blind``), the number of users (``count``) or their gains (``full``).

    A point stops after ``trials`` frames or slots, or with the trial that brings the missed
    users to ``errors``, whichever is first. With neither, it runs 10 frames or 100 slots; with
    ``errors`` alone, at most a million trials. The ``seed`` fixes the counts for any ``threads``.

    If the scheme has a ``fold``, ``pupe_fold`` is the paper's T-fold bound (Section III): every
    user of a slot with more than T is lost, and a list longer than its slot's users loses the
    frame. Ctrl-C raises :class:`Interrupted`, which carries the trials so far.

    >>> table = simulate(Aloha(decoder="gm"), users=2, ebn0_db=[12, 20], trials=20)
    >>> table["sent"].to_list()
    [40, 40]
    """
    if not isinstance(scheme, Aloha):
        raise InvalidInputError(f"scheme: must be a racfade.Aloha, got {scheme!r}")
    if (ka is None) == (users is None):
        raise InvalidInputError("ka: give either ka, for whole frames, or users, for one slot")
    one_slot = ka is None
    if one_slot:
        loads = _checks.integers("users", users, 0, _checks.MAX_USERS)
    else:
        loads = _checks.integers("ka", ka, 1, _checks.MAX_USERS)
    energies = _checks.reals("ebn0_db", ebn0_db, *_checks.EBN0_DB_RANGE)
    _checks.grid_size(ebn0_db=energies, **{"users" if one_slot else "ka": loads})
    csi = _checks.choice("csi", csi, ("blind", "count", "full"))
    seed, threads = _checks.seed(seed), _checks.threads(threads)
    budget = _budget(trials, errors, DEFAULT_SLOTS if one_slot else DEFAULT_FRAMES)
    if 0 in loads and errors is not None and trials is None:
        raise InvalidInputError("errors: an empty slot misses no users; set trials instead")

    core = scheme._with_slots(1) if one_slot else scheme._core
    settings: tables.Row = {
        "kind": "simulation",
        "scheme": "aloha",
        "code": scheme.code.name,
        "decoder": scheme.decoder.name,
        "csi": csi,
        "n": scheme.code.n if one_slot else scheme.n,
        "k": scheme.k,
        "slots": 1 if one_slot else scheme.slots,
        "fold": scheme.fold,
        "seed": seed,
        "version": _core.VERSION,
    }
    points = [
        (db, Run(core, Experiment(load, codeword_energy(scheme.k, db), csi, scheme.fold, seed)))
        for load, db in product(loads, energies)
    ]

    def table() -> pl.DataFrame:
        load = "users" if one_slot else "ka"
        rows = [
            {**settings, load: run.experiment.users, "ebn0_db": db, **_results(run, scheme.k)}
            for db, run in points
            if run.counts.trials
        ]
        return tables.from_rows(rows, _COLUMNS + (_FOLD_COLUMNS if scheme.fold else []))

    def show(update: Update, index: int, counts: Counts) -> None:
        db, run = points[index]
        label = f"{run.experiment.users} users, {db:g} dB: {counts.missed} missed"
        update(label, (index + budget.share_used(counts)) / len(points))

    try:
        with progress_bar(progress) as update:
            for index, (_, run) in enumerate(points):
                run.extend(budget, threads, partial(show, update, index))
    except KeyboardInterrupt:
        raise Interrupted(table()) from None
    return table()


def _budget(trials: int | None, errors: int | None, default_trials: int) -> Budget:
    if errors is not None:
        errors = _checks.integer("errors", errors, 1, _checks.MAX_TRIALS)
        default_trials = DEFAULT_TRIALS_FOR_ERRORS
    if trials is None:
        return Budget(default_trials, errors)
    return Budget(_checks.integer("trials", trials, 1, _checks.MAX_TRIALS), errors)


def _results(run: Run, k: int) -> tables.Row:
    counts, users = run.counts, run.experiment.users
    row: tables.Row = {
        "trials": counts.trials,
        "sent": counts.trials * users,
        "missed": counts.missed,
        "false_alarms": counts.false_alarms,
        "seconds": round(run.seconds, 3),
    }
    if users:
        pupe = rate_interval(counts.missed, counts.missed_squared, counts.trials, users)
        row.update(zip(["pupe", "pupe_low", "pupe_high"], pupe, strict=True))
        lost = rate_interval(counts.fold_penalty, counts.fold_penalty_squared, counts.trials, users)
        collision = users * 2.0**-k
        row.update(zip(_FOLD_COLUMNS, (min(x + collision, 1.0) for x in lost), strict=True))
    return row
