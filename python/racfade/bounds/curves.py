"""The curves of ``bound`` and ``asymptotic``: what may be claimed from each.

Each curve says which facts it needs of a channel, and names the module that then computes it. That
is imported only when it is used, so that the help can list them all at once.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from types import ModuleType

from racfade.bounds.problem import Answer, Problem
from racfade.channels import Facts
from racfade.criterion import PAPERS_CRITERION, Criterion

Solver = Callable[[Problem, float], Answer]
LimitSolver = Callable[[float, int, float], float]
Need = Callable[[Facts], bool]


def _papers_model(channel: Facts) -> bool:
    return channel.is_the_papers_model


def _one_rayleigh_gain(channel: Facts) -> bool:
    """At each antenna. A converse may give the receiver the delays."""
    return channel.has_constant_rayleigh_gains or (channel.is_rayleigh and channel.is_asynchronous)


def _a_law(channel: Facts) -> bool:
    return channel.has_constant_gains and channel.law is not None


def _no_fading(channel: Facts) -> bool:
    return channel.has_no_fading


def _any_constant_gains(channel: Facts) -> bool:
    return channel.has_constant_gains or _no_fading(channel)


def _steady_echoes(channel: Facts) -> bool:
    return channel.is_rayleigh and channel.echoes is not None and not channel.has_motion


def _several_gains(channel: Facts) -> bool:
    return channel.is_rayleigh and (channel.block > 0 or channel.echoes is not None)


@dataclass(frozen=True)
class LimitCurve:
    """A curve of the many-user limit. Its solvers take the density, k, and a PUPE or an Eb/N0."""

    title: str
    kind: str
    module: str

    def solver(self, given: str) -> LimitSolver:
        from racfade.bounds.numerics import least_pupe

        module = import_module(f"racfade.bounds.limit.{self.module}")

        def by_inversion(density: float, k: int, ebn0_db: float) -> float:
            return least_pupe(partial(module.least_ebn0_db, density, k), ebn0_db)

        found: LimitSolver = (
            module.least_ebn0_db if given == "pupe" else getattr(module, "pupe_at", by_inversion)
        )
        return found


@dataclass(frozen=True)
class Curve:
    """A module has ``least_ebn0`` and ``pupe_at``, and perhaps ``MAX_USERS`` and ``is_cheap``."""

    name: str
    title: str
    kind: str
    modules: Mapping[Need, str]
    is_aloha: bool = False
    is_default: bool = True
    is_for_any_criterion: bool = False  # a false-alarm target, and a Poisson count
    is_for_shares: bool = False  # it bounds p_md and p_fa, and only for a Poisson count
    options: Mapping[str, bool] = field(default_factory=dict)

    def holds_for(self, criterion: Criterion, channel: Facts) -> bool:
        if self.is_for_shares:
            return criterion.is_poisson
        if criterion.measure != "pupe":
            # A list that is cut to Ka at random has a PUPE of at most p_md + p_fa.
            return _several_gains(channel) and not criterion.is_poisson
        return criterion.is_the_papers or self.is_for_any_criterion

    def module_for(self, channel: Facts) -> str | None:
        return next((module for need, module in self.modules.items() if need(channel)), None)

    def _module(self, problem: Problem) -> ModuleType:
        folder = "limit" if self.kind == "asymptotic" else "finite"
        return import_module(f"racfade.bounds.{folder}.{self.module_for(problem.channel)}")

    def most_users(self, problem: Problem) -> float:
        return float(getattr(self._module(problem), "MAX_USERS", "inf"))

    def is_cheap(self, problem: Problem) -> bool:
        is_cheap = getattr(self._module(problem), "is_cheap", lambda problem: True)
        return problem.ka <= self.most_users(problem) and bool(is_cheap(problem))

    def solver(self, problem: Problem, given: str) -> Solver:
        """``given`` says whether it takes a ``pupe`` or an ``ebn0_db``."""
        found: Solver = getattr(
            self._module(problem), "least_ebn0" if given == "pupe" else "pupe_at"
        )
        return found

    def solve(self, problem: Problem, given: str, value: float) -> Answer:
        if self.kind == "asymptotic":
            in_the_limit = LIMIT_CURVES[self.name].solver(given)
            return Answer.exact(in_the_limit(problem.density, problem.k, value))
        solver = self.solver(problem, given)
        if self.kind == "converse":
            return _with_the_floor(solver, problem, given, value)
        return solver(problem, value, **self.options)


def _with_the_floor(converse: Solver, problem: Problem, given: str, value: float) -> Answer:
    """Users who send the same message are lost, whatever the scheme."""
    floor = problem.repeat_floor
    note = f"repeated messages alone give PUPE {floor:.3g}"
    if given == "pupe":
        return Answer.exact(math.inf, note=note) if value < floor else converse(problem, value)
    answer = converse(problem, value)
    return (
        Answer(floor, floor, max(answer.high, floor), note=note) if answer.value < floor else answer
    )


LIMIT_CURVES = {
    "converse": LimitCurve("Converse", "converse", "converse"),
    "converse-iid": LimitCurve("Converse, i.i.d. codebook", "converse", "iid_converse"),
    "replica": LimitCurve("Optimal decoder (replica method)", "asymptotic", "replica"),
    "projection": LimitCurve("Achievability (projection)", "achievability", "projection"),
    "shamai-bettesh": LimitCurve("Shamai-Bettesh", "asymptotic", "shamai_bettesh"),
    "reeves-gastpar": LimitCurve(
        "ML bound (Reeves and Gastpar)", "achievability", "reeves_gastpar"
    ),
}


def _in_the_limit(name: str) -> Curve:
    curve = LIMIT_CURVES[name]
    return Curve(name, curve.title, "asymptotic", {_papers_model: curve.module})


def _genie_aided(name: str, title: str, *, tight: bool) -> Curve:
    modules: dict[Need, str] = {_papers_model: "aloha_fbl"}
    return Curve(name, title, "genie-aided", modules, is_aloha=True, options={"tight": tight})


_CURVES = (
    Curve(
        "converse",
        "Converse",
        "converse",
        {
            _one_rayleigh_gain: "converse",
            _a_law: "law_converse",
            _no_fading: "gaussian_converse",
            _several_gains: "several_gains",
        },
        is_for_any_criterion=True,
    ),
    Curve("tin", "Interference as noise", "approximation", {_papers_model: "tin"}),
    _in_the_limit("shamai-bettesh"),
    _in_the_limit("replica"),
    _genie_aided("aloha-fbl", "ALOHA, genie-aided bound", tight=False),
    _genie_aided("aloha-fbl-tight", "ALOHA, tighter genie-aided bound", tight=True),
    Curve(
        "aloha-normal",
        "ALOHA, normal approximation",
        "approximation",
        {_papers_model: "aloha_normal"},
        is_aloha=True,
        is_default=False,
    ),
    Curve(
        "projection",
        "Achievability (projection)",
        "achievability",
        {_papers_model: "projection"},
        is_default=False,
    ),
    Curve(
        "converse-blind",
        "Converse, gains unknown",
        "converse",
        {_one_rayleigh_gain: "converse_blind"},
        is_for_any_criterion=True,
    ),
    Curve("polyanskiy", "Achievability, Polyanskiy", "achievability", {_no_fading: "polyanskiy"}),
    Curve(
        "greedy", "Achievability, greedy", "achievability", {_any_constant_gains: "greedy.bound"}
    ),
    Curve(
        "greedy-list",
        "Achievability, greedy list",
        "achievability",
        {_any_constant_gains: "greedy.bound"},
        is_for_any_criterion=True,
        options={"lists": True},
    ),
    Curve(
        "ngo",
        "Achievability for p_md and p_fa, Ngo et al.",
        "achievability",
        {_no_fading: "ngo"},
        is_for_shares=True,
    ),
    # It takes a user's power to be even over the band, which a word could beat.
    Curve(
        "known-gains",
        "One user, gains known",
        "approximation",
        {_steady_echoes: "converse"},
        is_for_any_criterion=True,
    ),
    Curve(
        "blind-gains",
        "One user, gains unknown",
        "approximation",
        {_several_gains: "blind_gains"},
        is_for_any_criterion=True,
    ),
)
CURVES = {curve.name: curve for curve in _CURVES}


def title_of(name: str) -> str:
    """For a legend. A name that is not a curve's stays as it is."""
    curve = CURVES.get(name) or LIMIT_CURVES.get(name)
    return name if curve is None else curve.title


def all_for(channel: Facts) -> list[str]:
    """The curves that hold on it for some criterion."""
    return [name for name, curve in CURVES.items() if curve.module_for(channel)]


def names_for(channel: Facts, criterion: Criterion = PAPERS_CRITERION) -> list[str]:
    return [name for name in all_for(channel) if CURVES[name].holds_for(criterion, channel)]


def listed(names: Iterable[str]) -> str:
    """For the help."""
    return ", ".join(name if CURVES[name].is_default else f"{name}*" for name in names)
