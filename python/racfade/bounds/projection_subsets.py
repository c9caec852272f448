"""``projection_bound``: Theorem A.1 in its sharper form, which visits every subset of the users."""

import math
from collections.abc import Iterable
from functools import cache, partial
from itertools import product

import numpy as np
import polars as pl
from scipy import special

from racfade import _core
from racfade._support import _checks
from racfade._support._rows import Row
from racfade.bounds.finite import projection
from racfade.bounds.finite.slot_sampling import REPLICATE, Collision, SlotError, SlotSampler
from racfade.bounds.problem import Problem
from racfade.bounds.table import SAMPLES_RANGE, fill_table

_PILOT = range(32)
_COLUMNS = ["curve", "kind", "ka", "n", "k", "list_size", "codebook"]
_COLUMNS += ["pupe", "pupe_low", "pupe_high", "ebn0_db"]


def projection_bound(
    ka: int,
    *,
    ebn0_db: float | Iterable[float],
    n: int = 400,
    k: int = 100,
    list_size: int | Iterable[int] | None = None,
    codebook: str = "spherical",
    samples: int = 100_000,
    seed: int = 0,
    threads: int | None = None,
) -> pl.DataFrame:
    """An achievable PUPE for up to 12 users whose decoder lists ``list_size`` words (Theorem A.1).

    ``list_size`` is the paper's K1, and is ``ka`` if not given. The users left off the list count
    as errors. ``codebook`` is ``spherical`` or ``gaussian``; the power of a Gaussian one is
    optimised, against the chance that a codeword exceeds the limit.

    >>> table = projection_bound(4, n=400, k=100, ebn0_db=16, list_size=[3, 4])
    >>> table["pupe"].round(2).to_list()
    [0.25, 0.02]
    """
    ka = _checks.integer("ka", ka, 1, _core.SLOT_BOUND_MAX_USERS)
    problem = Problem(
        ka=ka,
        n=_checks.integer("n", n, ka + 1, _checks.MAX_BOUND_LENGTH),
        k=_checks.integer("k", k, 1, _checks.MAX_MESSAGE_BITS),
        samples=_checks.integer("samples", samples, *SAMPLES_RANGE),
        seed=_checks.seed(seed),
        threads=_checks.threads(threads),
    )
    sizes = _checks.integers("list_size", ka if list_size is None else list_size, 1, ka)
    energies = _checks.reals("ebn0_db", ebn0_db, *_checks.EBN0_DB_RANGE)
    _checks.grid_size(list_size=sizes, ebn0_db=energies)
    gaussian = _checks.choice("codebook", codebook, ["spherical", "gaussian"]) == "gaussian"
    settings: Row = {"curve": "projection-subsets", "kind": "achievability"}
    settings |= {"ka": ka, "n": problem.n, "k": problem.k, "codebook": codebook}
    jobs = [
        (
            settings | {"list_size": size, "ebn0_db": db},
            partial(_evaluate, problem, Collision(problem.n, ka, size, gaussian), db),
        )
        for size, db in product(sizes, energies)
    ]
    return fill_table(jobs, _COLUMNS, progress=False)


def _evaluate(problem: Problem, collision: Collision, ebn0_db: float) -> Row:
    @cache
    def pilot(centre_db: int) -> SlotError:
        return SlotSampler(problem, collision, tight=False).estimate(centre_db, _PILOT)

    penalty = 0.0
    if collision.gaussian:
        backoffs = projection.backoffs_db(problem)
        penalties = projection.power_penalty(problem, backoffs)
        errors = [pilot(round(db)).mean(db - round(db)) for db in (ebn0_db - backoffs).tolist()]
        best = np.argmin(errors + penalties)
        ebn0_db, penalty = ebn0_db - backoffs[best], penalties[best]

    count = math.ceil((problem.samples or 0) / REPLICATE)
    error = SlotSampler(problem, collision, tight=False).tuned_estimate(ebn0_db, count)
    half = special.stdtrit(count - 1, 0.975) * error.deviation(0) / math.sqrt(count)
    ends = np.clip(error.mean(0) + penalty + np.array([0, -half, half]), 0, 1).tolist()
    return dict(zip(["pupe", "pupe_low", "pupe_high"], ends, strict=True))
