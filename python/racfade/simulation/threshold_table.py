"""``threshold``: the least energy at which a simulated scheme meets a PUPE."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from itertools import chain, product
from typing import Any

import polars as pl

from racfade import channels, tables
from racfade import criterion as criteria
from racfade._support import _checks, _files, _settings
from racfade._support._progress import Progress, progress_bar
from racfade._support._rows import Row
from racfade.channels import sampling
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.own_code.places import places_from
from racfade.own_code.recipe import curves_of
from racfade.schemes.experiment import CSI, Experiment
from racfade.schemes.protocol import Scheme, SchemeForLoad
from racfade.simulation import diagnosing
from racfade.simulation.addressing import addressed
from racfade.simulation.estimates import diagnoses
from racfade.simulation.estimates.finalist import FALSE_ALARM_COLUMNS
from racfade.simulation.estimates.race import Pace, Race
from racfade.simulation.estimates.tally_book import TallyBook
from racfade.simulation.forecast import Forecast
from racfade.simulation.lineup import Lineup
from racfade.simulation.running.runner import Runner
from racfade.simulation.running.tallies import Budget, Quota, SchemeFailedError, Tally
from racfade.simulation.timetable import Timetable
from racfade.simulation.trials.scheme_under_test import SETTINGS, SchemeUnderTest, sender_columns
from racfade.tables import provenance

PRECISION_RANGE = (0.002, 2.0)
_DIAGNOSED_USERS, _DIAGNOSED_FRAMES = 2000, (10, 200)

COLUMNS = [*SETTINGS, "ka", "n", "k", "slots", "fold", "seed", "version", "pupe"]
COLUMNS += ["ebn0_db", "ebn0_db_low", "ebn0_db_high", "false_alarm_rate", "note", "seconds"]
LAST_COLUMNS = ["mean_energy", "frames", "trials", "given_ka", *criteria.COLUMNS, "binds"]
LAST_COLUMNS += [*FALSE_ALARM_COLUMNS[1:], _settings.COLUMN]
DESIGN_COLUMNS = ["designed_for", "parameters", "code_key"]
COLUMNS += [*channels.COLUMNS, *LAST_COLUMNS, "source", *DESIGN_COLUMNS]


@provenance.recorded
def threshold(
    scheme: str | Scheme | Callable[..., Any] | Sequence[Scheme | SchemeForLoad],
    *,
    ka: int | Iterable[int],
    pupe: float | Iterable[float] = 0.1,
    false_alarms: float | None = None,
    measure: str = "pupe",
    activity: str = "fixed",
    settings: Mapping[str, Any] | None = None,
    channel: channels.Channel | Sequence[channels.Channel] | Callable[..., Any] | None = None,
    precision: float = 0.05,
    csi: str = "blind",
    frames: bool = False,
    narrow: bool = False,
    near_db: float | None = None,
    budget: float | None = None,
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
    """The least Eb/N0 at which the scheme's PUPE is ``pupe``, with a row for each Ka.

    Given several schemes or ``settings``, a row reports the best, measured on frames that took no
    part in choosing it. Only the setting ``ka`` gives rows for each value. If a scheme has a
    ``fold``, the PUPE is the paper's T-fold bound. One that no energy reaches gives ``inf`` and a
    ``note``. Ctrl-C raises :class:`Interrupted`, which carries the finished rows and the interval
    so far. The arguments that are not described here are as in :func:`simulate`.

    Args:
        pupe: The target.
        false_alarms: A second target, on false alarms over users sent. The column ``binds`` says
            which sets the energy. With a Poisson count, it is by default that of the PUPE.
        measure: With ``"md+fa"``, ``pupe`` is the target for ``p_md + p_fa``.
        settings: Keywords for what makes the scheme, or for the channel, as in :func:`simulate`.
        precision: The half width of the interval, in dB. Unless it is ``narrow``, that takes about
            ``20 / (pupe * precision)`` frames.
        frames: Whether ALOHA runs whole frames. Otherwise all Ka share trials of single slots.
        near_db: The energy at which the search starts.
        budget: The most seconds for all rows together. Each then gives its interval so far, and
            ``ebn0_db`` is null until that has both ends.
        tune: Whether a built-in scheme's design competes with a small grid of its own.
        diagnose: Whether a few more frames are diagnosed at each row's energy.

    >>> from racfade import Aloha
    >>> table = threshold(Aloha(), ka=100, precision=0.2)
    >>> round(table["ebn0_db"].item())
    10
    """
    loads = _checks.integers("ka", ka, 1, _checks.MAX_USERS)
    targets = _checks.reals("pupe", pupe, *_checks.MEASURED_PUPE_RANGE)
    _checks.grid_size(ka=loads, pupe=targets)
    deadline, grid = deadline_of(budget), _settings.Grid.checked(settings)
    with sampling.until(deadline):
        places = places_from(channel, grid.channel, designed_for=designed_for, messages=messages)
        tune, diagnose = _checks.flag("tune", tune), _checks.flag("diagnose", diagnose)
        entrants = addressed(curves_of(scheme), grid.scheme, loads[0], places[0].channel, tune=tune)
        curves = [
            Thresholds(
                Lineup(recipes, place, tune=tune),
                loads,
                targets,
                Thresholds.checked_precision(precision),
                csi=_checks.choice("csi", csi, CSI),
                seed=_checks.seed(seed),
                whole_frames=bool(frames),
                narrow=bool(narrow),
                near_db=near_db,
                criterion=Criterion.checked(false_alarms, measure, activity),
                diagnose=diagnose,
            )
            for recipes, place in product(entrants, places)
        ]
    runner = Runner(threads, checkpoint, executor, deadline)

    def table() -> pl.DataFrame:
        rows = [row for curve in curves for row in curve.rows()]
        return tables.from_rows(rows, [*COLUMNS, *sender_columns(rows), *diagnosis_columns(curves)])

    with tables.keeping(table), runner, progress_bar(progress) as update:
        run_all([("", curve) for curve in curves], runner, update, deadline, is_shown=progress)
    return table()


class Thresholds:
    """A race for each target and Ka. Making it checks the schemes, and runs no trial."""

    def __init__(
        self,
        lineup: Lineup,
        loads: list[int],
        targets: list[float],
        precision: float,
        *,
        seed: int,
        criterion: Criterion,
        csi: str = "blind",
        whole_frames: bool = False,
        narrow: bool = False,
        near_db: float | None = None,
        diagnose: bool = False,
    ) -> None:
        self._precision, self.is_narrow, self._seed = precision, narrow, seed
        self.is_out_of_time = False
        self._races: list[Race] = []
        self._diagnoses: dict[Race, Tally] | None = {} if diagnose else None
        # Designs for different Ka do not compete: the winner would have been told the count.
        by_design: dict[object, dict[tuple[float, int, Criterion], list[TallyBook]]] = {}
        books: dict[SchemeUnderTest, TallyBook] = {}
        for target, load in product(targets, loads):
            asked = criterion.at(target)
            for tested in dict.fromkeys(chain(*lineup.at(load, csi, asked, target))):
                if tested not in books:
                    books[tested] = TallyBook(
                        tested, csi=csi, seed=seed, whole_frames=whole_frames, criterion=asked
                    )
                points = by_design.setdefault(tested.asked_ka, {})
                points.setdefault((target, load, asked), []).append(books[tested])
        self._points = [each for points in by_design.values() for each in points.items()]
        for _, contenders in self._points:
            for book in contenders:
                book.tested.has_rivals |= len(contenders) > 1 and book.tested.chosen is not None
            first, *others = (book.frames.profile for book in contenders)
            if not all(map(first.has_the_setting_of, others)):
                raise InvalidInputError(
                    "scheme: the schemes or codes compared must have one n, k, channel and "
                    "energy limit"
                )
        self.schemes = [book.frames for book in books.values()]
        self.profiles = [book.frames.profile for book in books.values()]
        self._near_db = near_db
        if near_db is not None:
            allowed = self.profiles[0].energies_db()
            self._near_db = _checks.real("near_db", near_db, *allowed)

    @staticmethod
    def checked_precision(precision: object) -> float:
        return _checks.real("precision", precision, *PRECISION_RANGE)

    def rows(self) -> list[Row]:
        """Those that are finished, and the interval so far of one that is not."""
        rows = []
        for race in self._races:
            if self.is_out_of_time or race.is_finished or race.frames()[0]:
                row = race.row("the budget ran out") if self.is_out_of_time else race.row()
                rows.append(self._with_its_diagnosis(race, row) | {"seed": self._seed})
        return rows

    def _with_its_diagnosis(self, race: Race, row: Row) -> Row:
        tally = (self._diagnoses or {}).get(race)
        if tally is None or not tally.counts.trials:
            return row
        where = f"diagnosed on {tally.counts.trials} frames at {tally.experiment.ebn0_db:g} dB"
        notes = filter(None, [row["note"], where, diagnosing.note_on(tally)])
        note = "; ".join(map(str, notes))
        return row | diagnosing.columns_of(tally, self.is_narrow) | {"note": note}

    def diagnoses(self) -> list[Row]:
        tallies = (self._diagnoses or {}).values()
        return [diagnosing.columns_of(tally, self.is_narrow) for tally in tallies]

    def diagnose(self, runner: Runner, update: Progress) -> None:
        """If it was asked to. The frames are those of ``simulate`` with the same seed."""
        diagnoser = diagnosing.Diagnoser()
        for race, ((_, load, _), _) in zip(self._races, self._points, strict=True):
            if self._diagnoses is None or (found := race.telling_point()) is None:
                continue
            book, ebn0_db = found
            point = Experiment(load, ebn0_db, book.csi, self._seed, activity=book.activity)
            tally = self._diagnoses[race] = diagnoser.tally(book.frames, point)
            least, most = _DIAGNOSED_FRAMES
            frames = min(max(math.ceil(_DIAGNOSED_USERS / load), least), most)
            update(f"{load} users: diagnosing {frames} frames at {ebn0_db:g} dB", 1.0)
            try:
                runner.extend([Quota(tally, Budget(frames))])
            except SchemeFailedError as error:
                error.end_the_run()

    def races(self, pace: Pace) -> list[Race]:
        self._races = [
            Race(
                contenders,
                load,
                target,
                self._precision,
                pace,
                narrow=self.is_narrow,
                near_db=self._near_db,
                false_alarms=asked.false_alarms,
            )
            for (target, load, asked), contenders in self._points
        ]
        return self._races


def run_all(
    curves: Sequence[tuple[str, Thresholds]],
    runner: Runner,
    update: Progress,
    deadline: float,
    *,
    is_shown: bool,
) -> None:
    """Each curve comes with the start of its lines of progress."""
    runner.admit(tested for _, curve in curves for tested in curve.schemes)
    flags = ["a coarser --precision", "--narrow", "--near", "--budget"]
    if all(curve.is_narrow for _, curve in curves):
        flags.remove("--narrow")
    advice = f"To shorten it: {', '.join(flags)}, or --scheduler; --checkpoint keeps what is run."
    timetable = Timetable(runner, update, Forecast(runner, advice, is_shown=is_shown), deadline)
    with sampling.until(deadline):
        timetable.run(
            [(lead, race) for lead, curve in curves for race in curve.races(timetable.pace)]
        )
    for _, curve in curves:
        curve.is_out_of_time = math.isfinite(deadline)
    with sampling.until(math.inf):
        for _, curve in curves:
            curve.diagnose(runner, update)


def diagnosis_columns(curves: Iterable[Thresholds]) -> list[str]:
    return diagnoses.columns_in(each for curve in curves for each in curve.diagnoses())


def deadline_of(budget: object) -> float:
    return (
        math.inf
        if budget is None
        else time.monotonic() + _checks.real("budget", budget, 1e-3, math.inf)
    )
