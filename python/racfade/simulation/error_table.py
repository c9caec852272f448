"""``simulate``: a scheme's error rates at given numbers of users and energies."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from itertools import product
from typing import Any

import polars as pl

from racfade import channels, tables
from racfade._support import _checks, _files, _settings
from racfade._support._progress import at_most_every, progress_bar
from racfade._support._rows import Row
from racfade.channels import sampling
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.own_code.places import places_from
from racfade.own_code.recipe import curves_of
from racfade.schemes.experiment import CSI, Experiment
from racfade.schemes.protocol import Scheme
from racfade.simulation import diagnosing
from racfade.simulation.addressing import addressed
from racfade.simulation.estimates import diagnoses, measures
from racfade.simulation.estimates.interval import NARROW_NOTE
from racfade.simulation.estimates.measures import Measure
from racfade.simulation.forecast import Forecast, work_for
from racfade.simulation.lineup import Lineup, report_refusal
from racfade.simulation.running.runner import Runner
from racfade.simulation.running.tallies import Budget, Quota, SchemeFailedError, Tally
from racfade.simulation.trials.counts import FALSE_ALARMS, MISSED, Counts
from racfade.simulation.trials.scheme_under_test import SETTINGS, sender_columns
from racfade.tables import provenance

DEFAULT_SLOTS = 100
DEFAULT_FRAMES = 10
MORE_FOR_A_FAST_DECODER = 20
DEFAULT_TRIALS_FOR_ERRORS = 1_000_000

_SETTINGS = [*SETTINGS, "users", "ka", "n", "k", "slots", "fold"]
_RESULTS = ["ebn0_db", "trials", "sent", "missed", "false_alarms", "pupe", "pupe_low", "pupe_high"]
COLUMNS: list[str] = [*_SETTINGS, "seed", "version", *_RESULTS, "seconds"]
FOLD_COLUMNS: list[str] = ["pupe_fold", "pupe_fold_low", "pupe_fold_high"]
_ENDS = ("", "_low", "_high")
_LAST_RATES = ("p_md", "p_fa", "false_alarm_rate")
LAST_COLUMNS: list[str] = ["given_ka", "activity"]
LAST_COLUMNS += [name + end for name in _LAST_RATES for end in _ENDS]
LAST_COLUMNS += [_settings.COLUMN, "source", "designed_for", "parameters", "code_key"]


@provenance.recorded
@sampling.until(math.inf)
def simulate(
    scheme: str | Scheme | Callable[..., Any],
    *,
    ebn0_db: float | Iterable[float],
    ka: int | Iterable[int] | None = None,
    users: int | Iterable[int] | None = None,
    csi: str = "blind",
    activity: str = "fixed",
    false_alarms: float | None = None,
    settings: Mapping[str, Any] | None = None,
    channel: channels.Channel | Sequence[channels.Channel] | Callable[..., Any] | None = None,
    trials: int | None = None,
    errors: int | None = None,
    narrow: bool = False,
    seed: int = 0,
    threads: int | None = None,
    checkpoint: _files.StrPath | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    tune: bool = False,
    designed_for: channels.Channel | str | None = None,
    diagnose: bool = False,
    messages: Callable[..., Any] | None = None,
) -> pl.DataFrame:
    """Measures PUPE and false alarms, with a row for each Ka and energy.

    docs/tables.md explains the columns. Ctrl-C raises :class:`Interrupted`, which carries the
    trials so far.

    Args:
        scheme: A name such as ``"spread"``, a :class:`Scheme`, or a class or function that makes
            one, and is passed the run's ``ka`` and ``channel``. A list gives rows for each.
        ebn0_db: The energies, in dB.
        ka: The numbers of users in a frame.
        users: In place of ``ka``, the numbers of users in one slot of ALOHA.
        csi: What ALOHA's receiver is told of each slot: nothing (``blind``), the number of users
            (``count``) or their gains (``full``).
        activity: With ``"poisson"``, ``ka`` is the mean of each frame's count, and no list is cut.
        false_alarms: The target that is passed to what makes the scheme.
        settings: Keywords for what makes the scheme, as in ``{"head": [10, 12]}``; each combination
            has its rows. ``"fasura.rounds"`` goes to one scheme of a list, and
            ``"channel.antennas"`` to the channel.
        channel: The channel to run on, or a list of them; by default the scheme's own.
        trials: The frames or slots of a point. By default they are 10 frames or 100 slots, and 20
            times as many for ``joint``; with ``errors``, at most a million.
        errors: Stops a point sooner, with the trial that brings the missed users to so many.
        narrow: Whether the interval assumes that no frame is much worse than those seen.
        seed: Fixes the counts, for any ``threads``.
        threads: The number of cores to use; by default all.
        checkpoint: A file that keeps the counts, so that a run can be resumed or extended.
        executor: Runs the trials elsewhere, such as on a cluster. It changes no count.
        progress: Whether to show the progress on stderr.
        tune: Whether each design of a built-in scheme's own grid is run too.
        designed_for: The channel to design for, or its name, if it is not that of the run. The
            setting ``ka`` does the same for Ka.
        diagnose: Whether to add the columns that say why users were missed. It changes no count.
        messages: A function of ``rng`` and ``users`` that gives each frame's ``(users, k)`` bits.
            It is also passed ``k`` and the channel's ``states``, if it has such parameters.

    >>> from racfade import Aloha
    >>> table = simulate(Aloha(), users=2, ebn0_db=[12, 20], trials=20)
    >>> table["sent"].to_list()
    [40, 40]
    """
    (loads, criterion), one_slot = checked_loads(ka, users, activity, false_alarms), ka is None
    energies = _checks.reals("ebn0_db", ebn0_db, -math.inf, math.inf)
    _checks.grid_size(ebn0_db=energies, **{"users" if one_slot else "ka": loads})
    csi = _checks.choice("csi", csi, CSI)
    seed, narrow = _checks.seed(seed), bool(narrow)
    tally_of = diagnosing.Diagnoser().tally if _checks.flag("diagnose", diagnose) else Tally
    if 0 in loads and errors is not None and trials is None:
        raise InvalidInputError("errors: an empty slot misses no users; set trials instead")

    grid = _settings.Grid.checked(settings)
    places = places_from(channel, grid.channel, designed_for=designed_for, messages=messages)
    tune = _checks.flag("tune", tune)
    curves = [[recipe] for recipes in curves_of(scheme) for recipe in recipes]
    entrants = addressed(curves, grid.scheme, max(loads[0], 1), places[0].channel, tune=tune)
    lineups = [Lineup(each, place, tune=tune) for each, place in product(entrants, places)]
    budgets: dict[Tally, Budget] = {}
    for lineup, load in product(lineups, loads):
        combinations = lineup.at(load, csi, criterion, one_slot=one_slot)
        for tested, *others in combinations:
            tested.has_rivals |= len(combinations) > 1 and tested.chosen is not None
            if others:
                raise InvalidInputError(
                    "scheme: must be one scheme with one code; threshold compares several"
                )
            _checks.reals("ebn0_db", energies, *tested.profile.energies_db())
            speed = MORE_FOR_A_FAST_DECODER if tested.profile.is_fast else 1
            usual = speed * (DEFAULT_SLOTS if one_slot else DEFAULT_FRAMES)
            points = (Experiment(load, db, csi, seed, activity=activity) for db in energies)
            budgets |= {tally_of(tested, point): _budget(trials, errors, usual) for point in points}
    check_target_is_taken(false_alarms, lineups)

    def table() -> pl.DataFrame:
        done = [tally for tally in budgets if tally.counts.trials]
        found = [diagnosing.columns_of(tally, narrow) for tally in done]
        rows = [_row(tally, narrow) | each for tally, each in zip(done, found, strict=True)]
        profiles = [tally.tested.profile for tally in budgets]
        columns = list(COLUMNS)
        if any(each.fold for each in profiles):
            columns += FOLD_COLUMNS
        columns += channels.COLUMNS
        if any(each.energy_limit == "mean" for each in profiles):
            columns.append("mean_energy")
        if narrow or any(row["note"] for row in rows):
            columns.append("note")
        columns += [*LAST_COLUMNS, *sender_columns(rows)]
        return tables.from_rows(rows, [*columns, *diagnoses.columns_in(found)])

    unit = "slots" if one_slot else "frames"
    runner = Runner(threads, checkpoint, executor)
    advice = (
        "To shorten it: fewer --trials or --errors, or --scheduler; --checkpoint keeps what is run."
    )
    forecast = Forecast(runner, advice, is_shown=progress)
    with tables.keeping(table), runner, progress_bar(progress) as update:

        @at_most_every(0.1)
        def show(tally: Tally) -> None:
            point, missed = tally.experiment, tally.counts.total(MISSED)
            label = f"{point.users} users, {point.ebn0_db:g} dB: {missed} missed"
            label += f" in {tally.counts.trials} {unit}"
            if (each := forecast.seconds_for_a_trial((tally.tested, point.users))) is not None:
                left = {
                    t: budget.trials_left(t.counts, tally.counts) for t, budget in budgets.items()
                }
                work = sum(count * work_for(t.experiment.users) for t, count in left.items())
                seconds = each * work / work_for(point.users)
                label += forecast.time_left(sum(left.values()), unit, seconds)
            update(
                label,
                sum(budget.share_used(each.counts) for each, budget in budgets.items())
                / len(budgets),
            )

        while True:
            try:
                runner.extend([Quota(*item) for item in budgets.items()], show)
                break
            except SchemeFailedError as error:
                _drop_or_raise(error, budgets)
    return table()


def checked_loads(
    ka: object, users: object, activity: str, false_alarms: float | None
) -> tuple[list[int], Criterion]:
    if (ka is None) == (users is None):
        raise InvalidInputError("ka: give either ka, for whole frames, or users, for one slot")
    criterion = Criterion.checked(false_alarms, activity=activity)
    if ka is not None:
        return _checks.integers("ka", ka, 1, _checks.MAX_USERS), criterion
    if criterion.is_poisson:
        raise InvalidInputError("activity: a Poisson count is a whole frame's, and needs ka")
    return _checks.integers("users", users, 0, _checks.MAX_USERS), criterion


def check_target_is_taken(false_alarms: float | None, lineups: Iterable[Lineup]) -> None:
    if false_alarms is not None and not any(each.takes_false_alarms() for each in lineups):
        raise InvalidInputError(
            "false_alarms: this scheme is not made for a target, so it would change nothing; "
            "threshold holds any scheme to one"
        )


def _drop_or_raise(error: SchemeFailedError, budgets: dict[Tally, Budget]) -> None:
    """A combination of settings that fails in a trial loses its rows, and the others go on."""
    own = [tally for tally in budgets if tally.tested is error.tested]
    if not own or not error.tested.has_rivals or len(own) == len(budgets):
        error.end_the_run()
    for users in dict.fromkeys(tally.experiment.users for tally in own):
        report_refusal(error.tested.chosen, users, error)
    for tally in own:
        del budgets[tally]


def _budget(trials: int | None, errors: int | None, default_trials: int) -> Budget:
    if errors is not None:
        errors = _checks.integer("errors", errors, 1, _checks.MAX_TRIALS)
        default_trials = DEFAULT_TRIALS_FOR_ERRORS
    if trials is None:
        return Budget(default_trials, errors)
    return Budget(_checks.integer("trials", trials, 1, _checks.MAX_TRIALS), errors)


def _row(tally: Tally, narrow: bool) -> Row:
    tested, point, profile = tally.tested, tally.experiment, tally.tested.profile
    row = tested.settings | {"users" if tested.one_slot else "ka": point.users}
    row |= {
        "ebn0_db": point.ebn0_db,
        "seed": point.seed,
        **tested.told(point.users, point.csi, point.activity),
    }
    row |= rates(tally.counts, point.users, profile.k, profile.slots, point.activity, narrow=narrow)
    if not profile.fold:
        row |= dict.fromkeys(FOLD_COLUMNS)
    spent = tally.counts.mean_energy(point.users)
    notes = [profile.note, NARROW_NOTE if narrow else None, spent.note, diagnosing.note_on(tally)]
    notes.append(tally.counts.note_on_the_cut(point.users, point.activity))
    return row | {
        "mean_energy": spent.share(profile.energy_limit),
        "seconds": round(tally.seconds, 3),
        "note": "; ".join(filter(None, notes)) or None,
    }


def rates(
    counts: Counts, users: int, k: int, slots: int | None, activity: str, *, narrow: bool = False
) -> Row:
    """The counts and error rates of a row."""
    row: Row = {
        "trials": counts.trials,
        "activity": activity,
        "sent": counts.sent(users),
        "missed": counts.total(MISSED),
        "false_alarms": counts.total(FALSE_ALARMS),
    }
    is_poisson = activity == "poisson"

    def interval(measure: Measure) -> tuple[float, ...]:
        return measures.interval_of(counts, measure, users, slots, is_poisson, narrow)

    rated: dict[str, tuple[float, ...]] = {}
    if counts.sent(users):
        rated["pupe"] = interval(measures.PUPE)
        rated["false_alarm_rate"] = interval(measures.false_alarm_rate(users))
    if counts.sent(users) and not is_poisson:
        lost = interval(measures.fold_pupe(users))
        rated["pupe_fold"] = tuple(min(each + users * 2.0**-k, 1.0) for each in lost)
    if not counts.lacks_later_fields:
        rated["p_md"] = interval(measures.P_MD) if users else (0.0, 0.0, 0.0)
        rated["p_fa"] = interval(measures.P_FA)
    for name, ends in rated.items():
        row.update(zip((name + end for end in _ENDS), ends, strict=True))
    return row
