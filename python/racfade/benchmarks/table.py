"""``benchmark``: the bounds, the published points and measured schemes, as one table."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import polars as pl

from racfade import channels, tables
from racfade._support import _checks, _files, _settings
from racfade._support._progress import Progress, progress_bar
from racfade._support._rows import Row
from racfade.benchmarks import catalogue, entrants
from racfade.benchmarks.catalogue import BENCHMARKS, Benchmark
from racfade.bounds.curves import CURVES, names_for
from racfade.bounds.problem import Problem
from racfade.bounds.table import bound
from racfade.channels import Channel, sampling
from racfade.own_code.places import Place, places_from
from racfade.own_code.recipe import Recipe
from racfade.simulation.addressing import addressed
from racfade.simulation.lineup import Lineup
from racfade.simulation.running.runner import Runner
from racfade.simulation.threshold_table import (
    DESIGN_COLUMNS,
    LAST_COLUMNS,
    Thresholds,
    deadline_of,
    diagnosis_columns,
    run_all,
)
from racfade.simulation.trials.scheme_under_test import sender_columns
from racfade.tables import provenance

_BOUNDS = ["converse", "converse-blind", "polyanskiy", "greedy", "greedy-list", "ngo"]
_BOUNDS += ["known-gains", "blind-gains"]
_COLUMNS = ["label", "kind", "ka", "n", "k", "pupe"]
_COLUMNS += ["ebn0_db", "ebn0_db_low", "ebn0_db_high", "false_alarm_rate", "curve", "scheme"]
_COLUMNS += ["code", "decoder", "csi", "slots", "fold", "seed", "version", "note", "seconds"]
_COLUMNS += [*channels.COLUMNS, "source", *LAST_COLUMNS, *DESIGN_COLUMNS]


@provenance.recorded
def benchmark(
    name: str | None = None,
    scheme: Any = None,
    *,
    ka: int | Iterable[int] | None = None,
    n: int | None = None,
    k: int | None = None,
    pupe: float | None = None,
    channel: Channel | Sequence[Channel] | Callable[..., Channel] | None = None,
    false_alarms: float | None = None,
    measure: str | None = None,
    activity: str | None = None,
    settings: Mapping[str, Any] | None = None,
    labels: str | Sequence[str] | None = None,
    precision: float | None = None,
    quick: bool = False,
    narrow: bool = False,
    near_db: float | None = None,
    budget: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    checkpoint: _files.StrPath | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    tune: bool = False,
    designed_for: Channel | str | None = None,
    diagnose: bool = False,
    messages: Callable[..., Any] | None = None,
) -> pl.DataFrame:
    """The least Eb/N0 against Ka at a standard setting: bounds, published points, and schemes.

    :func:`plot` draws the result. Rows whose ``kind`` is ``published`` are quoted from their
    ``source``. An argument that changes the setting leaves out the bounds and the published points
    that no longer apply, and ``messages`` leave out all. Those that are not described here are as
    in :func:`threshold`.

    Args:
        name: The benchmark, such as ``"fading"``. With none, the table lists them.
        scheme: One scheme as in :func:`simulate`, or a list with a curve for each. What makes it is
            passed ``n`` and ``k`` too. ``"baselines"`` stands for all that fit the setting.
        ka: The numbers of users; by default the benchmark's.
        n: The channel uses of a frame, in place of the benchmark's.
        k: The bits of a message, in place of the benchmark's.
        pupe: The target, in place of the benchmark's.
        channel: The channel, in place of the benchmark's.
        labels: A name for each scheme's curve.
        precision: The half width of the intervals, in dB: 0.25, or 0.5 if ``quick``.
        quick: Whether to take only three numbers of users, less precisely.

    >>> table = benchmark("gaussian", ka=50)
    >>> table.filter(ka=50, kind="published").select("label", "ebn0_db").row(0)
    ('ODMA, Ozates et al.', 0.25)
    """
    if name is None:
        changes = n, k, pupe, channel, false_alarms, measure, activity
        catalogue.check_only_listed(scheme, ka, settings or None, messages, *changes)
        return _listing()
    deadline, grid = deadline_of(budget), _settings.Grid.checked(settings)
    if precision is None:
        precision = catalogue.QUICK_PRECISION_DB if quick else catalogue.PRECISION_DB
    precision, seed = Thresholds.checked_precision(precision), _checks.seed(seed)
    given = scheme if type(scheme) in (list, tuple) else [] if scheme is None else [scheme]

    def part_on(place: Place) -> _Part:
        setting = catalogue.named(name, n, k, pupe, place.channel, false_alarms, measure, activity)
        setting = replace(setting, published=()) if place.messages else setting
        usual = setting.quick_loads if quick else setting.loads
        loads = _checks.integers("ka", usual if ka is None else ka, 1, _checks.MAX_USERS)
        options: dict[str, Any] = {"seed": seed, "narrow": bool(narrow), "near_db": near_db}
        options["diagnose"] = _checks.flag("diagnose", diagnose)
        entered = entrants.with_baselines(given, setting, loads)
        recipes = [Recipe.of(each, setting.design) for each in entered]
        paired = addressed(recipes, grid.scheme, loads[0], None, tune=_checks.flag("tune", tune))
        fits = partial(entrants.check_fit, setting)
        lineups = [Lineup(each, place, tune=tune, check=fits) for each in paired]
        curves = [
            Thresholds(
                each, loads, [setting.pupe], precision, criterion=setting.criterion, **options
            )
            for each in lineups
        ]
        taken = [CURVES[each].title for each in _BOUNDS]
        taken += [each.label for each in setting.published]
        names = entrants.labels_for([curve.profiles for curve in curves], labels, taken)
        return _Part(setting, loads, dict(zip(names, curves, strict=True)), place.values)

    def table() -> pl.DataFrame:
        rows = [row for part in parts for row in part.rows()]
        more = diagnosis_columns(curve for part in parts for curve in part.curves.values())
        return tables.numbered(tables.from_rows(rows, [*_COLUMNS, *sender_columns(rows), *more]))

    with sampling.until(deadline):
        given_channel = catalogue.named(name).channel if channel is None else channel
        places = places_from(
            given_channel, grid.channel, designed_for=designed_for, messages=messages
        )
        parts = [part_on(place) for place in places]
        runner = Runner(threads, checkpoint, executor, deadline)
        with tables.keeping(table), runner, progress_bar(progress) as update:
            for part in parts if messages is None else ():
                # One Ka at a time, so that an interruption keeps what is finished.
                for row in _bound_rows(part.setting, part.loads, seed, runner.threads, update):
                    part.bounds.append(row)
            led = [(f"{label}, ", curve) for part in parts for label, curve in part.curves.items()]
            run_all(led, runner, update, deadline, is_shown=progress)
    for part in parts:
        for label, curve in part.curves.items():
            entrants.warn_of_another_measure(part.setting, label, curve.rows())
    return table()


@dataclass
class _Part:
    """All that is on one channel."""

    setting: Benchmark
    loads: list[int]
    curves: dict[str, Thresholds]  # by label
    channel_values: _settings.Values
    bounds: list[Row] = field(default_factory=list)

    def rows(self) -> list[Row]:
        measured = [
            row | {"label": label} for label, curve in self.curves.items() for row in curve.rows()
        ]
        by_curve = sorted(self.bounds, key=lambda row: _BOUNDS.index(str(row["curve"])))
        of_channel = channels.label_of(self.setting.channel).settings | self.channel_values
        chosen: Row = {_settings.COLUMN: _settings.text_of({}, of_channel)}
        return measured + [row | chosen for row in (*published_rows(self.setting), *by_curve)]


def _listing() -> pl.DataFrame:
    return pl.DataFrame(
        {
            "benchmark": name,
            "n": each.n,
            "k": each.k,
            "pupe": each.pupe,
            "loads": ",".join(map(str, each.loads)),
            **channels.label_of(each.channel).columns,
        }
        for name, each in BENCHMARKS.items()
    )


def _bound_rows(
    setting: Benchmark, loads: list[int], seed: int, threads: int, update: Progress
) -> Iterable[Row]:
    n, k, channel = setting.n, setting.k, setting.channel
    curves: dict[int, list[str]] = {ka: [] for ka in loads}
    facts = channels.facts_of(channel)
    for curve in filter(names_for(facts, setting.criterion).__contains__, _BOUNDS):
        cheap = [ka for ka in loads if CURVES[curve].is_cheap(Problem(ka, n, k, channel=facts))]
        if len(cheap) < len(loads):
            heavy = min(set(loads) - set(cheap))
            message = f"the {curve} bound is left out from Ka = {heavy} on, where it is too slow"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        for ka in cheap:
            curves[ka].append(curve)
    options: dict[str, Any] = {"pupe": setting.pupe, "seed": seed, "threads": threads}
    options |= asdict(setting.criterion)
    for done, (ka, names) in enumerate(curves.items()):
        update(f"bounds for {ka} users", done / len(curves), 1 / len(curves))
        # In one call, so that they share their samples.
        found = bound(ka, curves=names, n=n, k=k, channel=channel, **options) if names else None
        for row in found.iter_rows(named=True) if found is not None else ():
            yield setting.criterion.columns() | row | {"label": CURVES[row["curve"]].title}


def published_rows(setting: Benchmark) -> Iterable[Row]:
    shared: Row = {"kind": "published", "n": setting.n, "k": setting.k, "pupe": setting.pupe}
    for curve in setting.published:
        own: Row = {"label": curve.label, "source": curve.source, "note": "; ".join(curve.caveats)}
        own |= {"given_ka": curve.given_ka, "activity": "fixed", "measure": curve.measure}
        own |= {"false_alarm_target": curve.false_alarms}
        for ka, ebn0_db in curve.ebn0_db.items():
            point: Row = {"ka": ka, "ebn0_db": ebn0_db, "energy_limit": curve.energy_limit}
            yield {**shared, **channels.label_of(setting.channel).columns, **own, **point}
