"""``bound``: the curves at given parameters, as a table."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import polars as pl

from racfade import _core, channels, tables
from racfade import criterion as criteria
from racfade._support import _checks, _settings
from racfade._support._progress import progress_bar
from racfade._support._rows import Row
from racfade.bounds.curves import CURVES, all_for, names_for
from racfade.bounds.numerics import HIGHEST_DB, LOWEST_DB
from racfade.bounds.problem import RULES_OUT_NOTHING, UNPROVEN, Answer, Problem
from racfade.channels import PAPERS, Channel, sampling
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.own_code.places import Place, places_from
from racfade.tables import provenance

SAMPLES_RANGE = (1000, 10**9)
MAX_BITS_PER_USE = 64

_BY_ENERGY = ["pupe", "fold", "slots", "ebn0_db", "ebn0_db_low", "ebn0_db_high", "note"]
_BY_PUPE = ["pupe", "pupe_low", "pupe_high", "fold", "slots", "ebn0_db", "note"]


@dataclass(frozen=True)
class Question:
    """Which of PUPE and Eb/N0 is given, and its values."""

    given: str
    values: list[float]

    @classmethod
    def of(
        cls, pupe: object, ebn0_db: object, energies_db: tuple[float, float] = _checks.EBN0_DB_RANGE
    ) -> "Question":
        if ebn0_db is None:
            targets = 0.1 if pupe is None else pupe
            return cls("pupe", _checks.reals("pupe", targets, *_checks.PUPE_RANGE))
        if pupe is not None:
            raise InvalidInputError("pupe: give a PUPE to reach or an Eb/N0 to spend, not both")
        return cls("ebn0_db", _checks.reals("ebn0_db", ebn0_db, *energies_db))

    @property
    def columns(self) -> list[str]:
        return _BY_ENERGY if self.given == "pupe" else _BY_PUPE

    def row(self, kind: str, value: float, answer: Answer) -> Row:
        found = "ebn0_db" if self.given == "pupe" else "pupe"
        if self.given == "pupe" and answer.note is None:
            if answer.value > HIGHEST_DB:
                note = f"no Eb/N0 up to {HIGHEST_DB:g} dB is enough"
                answer = Answer.exact(math.inf, note=note)
            elif answer.value < LOWEST_DB:
                note = f"it is met at {LOWEST_DB:g} dB, where the search ends"
                answer = Answer.exact(
                    -math.inf, note=RULES_OUT_NOTHING if kind == "converse" else note
                )
        is_open_ended = answer.note == UNPROVEN or answer.value < answer.high == math.inf
        if kind == "achievability" and is_open_ended:
            kind, answer = "approximation", replace(answer, note=UNPROVEN)
        return {
            "kind": kind,
            self.given: value,
            found: answer.value,
            f"{found}_low": answer.low,
            f"{found}_high": answer.high,
            "slots": answer.slots,
            "note": answer.note,
        }


def fill_table(
    jobs: Sequence[tuple[Row, Callable[[], Row]]],
    columns: list[str],
    progress: bool,
    channel: Channel = PAPERS,
    last_columns: Sequence[str] = (),
) -> pl.DataFrame:
    """Completes each job's settings by its results."""
    rows: list[Row] = []
    where = channels.label_of(channel).columns
    table = partial(tables.from_rows, rows, [*columns, *channels.COLUMNS, *last_columns])
    with tables.keeping(table), progress_bar(progress) as update:
        for settings, compute in jobs:
            update(str(settings["curve"]), len(rows) / len(jobs), 1 / len(jobs))
            rows.append({**settings, **compute(), **where, "energy_limit": "peak"})
    return table()


def _curve_names(
    curves: str | Iterable[str] | None, channel: Channel, criterion: Criterion
) -> list[str]:
    facts = channels.facts_of(channel)
    offered = names_for(facts, criterion)
    if not all_for(facts):
        raise InvalidInputError(
            f"channel: no bound holds for {channel}; gains that are constant over a frame have "
            "bounds, as a racfade.Fading"
        )
    if not offered:
        raise InvalidInputError(
            "measure: the only bound on p_md + p_fa is ngo, for a Poisson count with no fading; "
            "gains that change have theirs for a fixed count"
        )
    if curves is None:
        return [name for name in offered if CURVES[name].is_default]
    names = _checks.sweep("curves", curves, partial(_checks.choice, choices=CURVES))
    for name in names:
        if name not in offered:
            is_for_the_channel = name in all_for(facts)
            what = criterion.phrase if is_for_the_channel else channel
            raise InvalidInputError(
                f"curves: {name} is not for {what}, which has {', '.join(offered)}"
            )
    return names


def _on_each_channel(on_one: Callable[..., pl.DataFrame], places: Sequence[Place]) -> pl.DataFrame:
    done: list[pl.DataFrame] = []
    with tables.keeping(lambda: pl.concat(done) if done else pl.DataFrame()):
        for place in places:
            text = pl.lit(_settings.text_of({}, place.values), pl.String)
            done.append(on_one(channel=place.channel).with_columns(settings=text))
    return pl.concat(done)


@provenance.recorded
@sampling.until(math.inf)
def bound(
    ka: int | Iterable[int],
    *,
    curves: str | Iterable[str] | None = None,
    n: int | Iterable[int] = 30_000,
    k: int | Iterable[int] = 100,
    pupe: float | Iterable[float] | None = None,
    ebn0_db: float | Iterable[float] | None = None,
    channel: Channel | Sequence[Channel] | Callable[..., Channel] = PAPERS,
    settings: Mapping[str, Any] | None = None,
    false_alarms: float | None = None,
    measure: str = "pupe",
    activity: str = "fixed",
    fold: int | Iterable[int] | None = None,
    slots: int | Iterable[int] | None = None,
    samples: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> pl.DataFrame:
    """The least Eb/N0 for a target PUPE, with a row for each curve and combination of values.

    A row's ``kind`` says what may be claimed: see docs/curves.md. A PUPE that no energy reaches
    gives ``inf`` and a ``note``. ``false_alarms``, ``measure`` and ``activity`` are as in
    :func:`threshold`, and leave only the curves that hold for them.

    Args:
        ka: The numbers of users.
        curves: Their names. By default they are those for the channel, with ``greedy`` only where
            it is cheap.
        n: The channel uses of a frame.
        k: The bits of a message.
        pupe: The target; 0.1 if not given.
        ebn0_db: The energies at which to give the PUPE, in place of a target.
        channel: The channel.
        settings: The channel's settings, as in :func:`simulate`.
        fold: The T of the ALOHA curves; by default 1 and 4.
        slots: The slots of the ALOHA curves; by default the best number.
        samples: The Monte Carlo size; for ALOHA, that for each number of users in a slot. By
            default it is enough for about +-0.025 dB.
        seed: Fixes the samples.

    >>> table = bound(ka=100, curves=["converse", "tin"])
    >>> table["ebn0_db"].round(2).to_list()
    [7.5, inf]
    >>> from racfade import Gaussian
    >>> bound(ka=300, pupe=0.05, channel=Gaussian(), curves="converse")["ebn0_db"].round(2).item()
    0.67
    """
    grid = _settings.Grid.checked(settings)
    for name in grid.scheme:
        raise InvalidInputError(f"settings: a bound has no scheme; did you mean channel.{name}?")
    places = places_from(channel, grid.channel)
    if grid.channel or len(places) > 1:
        options: dict[str, Any] = {"curves": curves, "n": n, "k": k, "pupe": pupe, "fold": fold}
        options |= {"ebn0_db": ebn0_db, "slots": slots, "samples": samples, "seed": seed}
        options |= {"false_alarms": false_alarms, "measure": measure, "activity": activity}
        on_one = partial(bound, ka, threads=threads, progress=progress, **options)
        return _on_each_channel(on_one, places)
    channel = channels.checked(places[0].channel)
    criterion = Criterion.checked(false_alarms, measure, activity)
    names = _curve_names(curves, channel, criterion)
    has_aloha = any(CURVES[name].is_aloha for name in all_for(channels.facts_of(channel)))
    for name, given in [("fold", fold), ("slots", slots)]:
        if given is not None and not (has_aloha and criterion.is_the_papers):
            asked = ", a fixed count and no false-alarm target" if has_aloha else ""
            raise InvalidInputError(
                f"{name}: applies only to the ALOHA curves, which are for {PAPERS}{asked}"
            )
    loss_db = channels.loss_db(channel, 1)
    question = Question.of(pupe, ebn0_db, channels.energies_db(loss_db))
    if criterion.at(0.1) != criterion and ebn0_db is not None:
        raise InvalidInputError("false_alarms: the PUPE of a Poisson count needs a target for them")
    loads = _checks.integers("ka", ka, 1, _checks.MAX_USERS)
    lengths = _checks.integers("n", n, 2, _checks.MAX_BOUND_LENGTH)
    sizes = _checks.integers("k", k, 1, _checks.MAX_MESSAGE_BITS)
    if max(sizes) > MAX_BITS_PER_USE * min(lengths):
        raise InvalidInputError(f"k: is more than {MAX_BITS_PER_USE} bits for each channel use")
    folds = _checks.integers(
        "fold", (1, 4) if fold is None else fold, 1, _core.SLOT_BOUND_MAX_USERS
    )
    counts = [None] if slots is None else _checks.integers("slots", slots, 1, min(lengths))
    sweeps: dict[str, Sequence[object]] = {"ka": loads, "n": lengths, "k": sizes}
    if any(CURVES[name].is_aloha for name in names):
        sweeps |= {"fold": folds, "slots": counts}
    _checks.grid_size(**sweeps, **{question.given: question.values})
    effort = Problem(
        ka=1,
        n=1,
        k=1,
        samples=None if samples is None else _checks.integer("samples", samples, *SAMPLES_RANGE),
        seed=_checks.seed(seed),
        threads=_checks.threads(threads),
        channel=channels.lifted_facts(channel),
        is_named=curves is not None,
    )

    for name in names:
        if effort.is_named and max(loads) > (most := CURVES[name].most_users(effort)):
            raise InvalidInputError(f"ka: the {name} curve takes at most {most:g}")

    channels.medium_of(channel).try_out(max(loads), 1)

    def answer(name: str, problem: Problem, value: float) -> Row:
        curve = CURVES[name]
        if question.given == "pupe":
            found = curve.solve(problem, "pupe", value).raised_by(loss_db)
        else:
            found = curve.solve(problem, "ebn0_db", value - loss_db)
        return question.row(curve.kind, value, found)

    jobs = []
    for name in names:
        variants = list(product(folds, counts)) if CURVES[name].is_aloha else [(None, None)]
        for (t, count), length, bits, load, value in product(
            variants, lengths, sizes, loads, question.values
        ):
            problem = replace(effort, ka=load, n=length, k=bits, fold=t or 1, slots=count)
            problem = replace(problem, criterion=criterion.at(value))
            cells: Row = {"curve": name, "fold": t, "ka": load, "n": length, "k": bits}
            cells |= problem.criterion.columns()
            if problem.is_named or CURVES[name].is_cheap(problem):
                jobs.append((cells, partial(answer, name, problem, value)))
    return fill_table(
        jobs,
        ["curve", "kind", "ka", "n", "k", *question.columns],
        progress,
        channel,
        () if criterion.is_the_papers else criteria.COLUMNS,
    )
