"""The curves of ``bound`` and ``asymptotic``: what may be claimed from each, and on which channels.

A curve's module is imported when it is first computed, so that the help can list them all at once.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from types import ModuleType

from racfade.bounds.problem import Answer, Problem
from racfade.criterion import PAPERS_CRITERION, Criterion

Solver = Callable[[Problem, float], Answer]
LimitSolver = Callable[[float, int, float], float]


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

    title: str
    kind: str
    modules: Mapping[str, str | LimitCurve]  # by the family of channels
    is_aloha: bool = False
    is_default: bool = True
    is_for_any_criterion: bool = False  # a false-alarm target, and a Poisson count
    is_for_shares: bool = False  # it bounds p_md and p_fa, and only for a Poisson count
    options: Mapping[str, bool] = field(default_factory=dict)

    def holds_for(self, criterion: Criterion) -> bool:
        if self.is_for_shares:
            return criterion.is_poisson
        is_pupe = criterion.measure == "pupe"
        return criterion.is_the_papers or (self.is_for_any_criterion and is_pupe)

    def _module(self, problem: Problem) -> ModuleType | None:
        name = self.modules[problem.channel._family]
        return import_module(f"racfade.bounds.finite.{name}") if isinstance(name, str) else None

    def most_users(self, problem: Problem) -> float:
        return float(getattr(self._module(problem), "MAX_USERS", "inf"))

    def is_cheap(self, problem: Problem) -> bool:
        is_cheap = getattr(self._module(problem), "is_cheap", lambda problem: True)
        return problem.ka <= self.most_users(problem) and bool(is_cheap(problem))

    def solve(self, problem: Problem, given: str, value: float) -> Answer:
        """``given`` says whether the value is a ``pupe`` or an ``ebn0_db``."""
        if isinstance(limit := self.modules[problem.channel._family], LimitCurve):
            return Answer.exact(limit.solver(given)(problem.density, problem.k, value))
        solver: Solver = getattr(
            self._module(problem), "least_ebn0" if given == "pupe" else "pupe_at"
        )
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
    return Curve(LIMIT_CURVES[name].title, "asymptotic", {"rayleigh": LIMIT_CURVES[name]})


_LAWS = ("law", "law-antennas")
_ALIGNED = ("rayleigh", "antennas", "gaussian", *_LAWS)
_FADING = ("rayleigh", "antennas", "asynchronous")
_ALOHA_FBL = {"rayleigh": "aloha_fbl"}

CURVES = {
    "converse": Curve(
        "Converse",
        "converse",
        dict.fromkeys(_FADING, "converse")
        | dict.fromkeys(_LAWS, "law_converse")
        | {"gaussian": "gaussian_converse"},
        is_for_any_criterion=True,
    ),
    "tin": Curve("Interference as noise", "approximation", {"rayleigh": "tin"}),
    "shamai-bettesh": _in_the_limit("shamai-bettesh"),
    "replica": _in_the_limit("replica"),
    "aloha-fbl": Curve(
        "ALOHA, genie-aided bound",
        "genie-aided",
        _ALOHA_FBL,
        is_aloha=True,
        options={"tight": False},
    ),
    "aloha-fbl-tight": Curve(
        "ALOHA, tighter genie-aided bound",
        "genie-aided",
        _ALOHA_FBL,
        is_aloha=True,
        options={"tight": True},
    ),
    "aloha-normal": Curve(
        "ALOHA, normal approximation",
        "approximation",
        {"rayleigh": "aloha_normal"},
        is_aloha=True,
        is_default=False,
    ),
    "projection": Curve(
        "Achievability (projection)", "achievability", {"rayleigh": "projection"}, is_default=False
    ),
    "converse-blind": Curve(
        "Converse, gains unknown",
        "converse",
        dict.fromkeys(_FADING, "converse_blind"),
        is_for_any_criterion=True,
    ),
    "polyanskiy": Curve("Achievability, Polyanskiy", "achievability", {"gaussian": "polyanskiy"}),
    "greedy": Curve("Achievability, greedy", "achievability", dict.fromkeys(_ALIGNED, "greedy")),
    "greedy-list": Curve(
        "Achievability, greedy list",
        "achievability",
        dict.fromkeys(_ALIGNED, "greedy"),
        is_for_any_criterion=True,
        options={"lists": True},
    ),
    "ngo": Curve(
        "Achievability for p_md and p_fa, Ngo et al.",
        "achievability",
        {"gaussian": "ngo"},
        is_for_shares=True,
    ),
}


def title_of(name: str) -> str:
    """For a legend. A name that is not a curve's stays as it is."""
    curve = CURVES.get(name) or LIMIT_CURVES.get(name)
    return name if curve is None else curve.title


def names_for(family: str, criterion: Criterion = PAPERS_CRITERION) -> list[str]:
    return [
        name
        for name, curve in CURVES.items()
        if family in curve.modules and curve.holds_for(criterion)
    ]


def listed(names: Iterable[str]) -> str:
    """For the help."""
    return ", ".join(name + "*" * (not CURVES[name].is_default) for name in names)
