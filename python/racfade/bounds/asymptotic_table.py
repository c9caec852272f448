"""``asymptotic``: the curves of the many-user limit, as a table."""

from collections.abc import Iterable
from functools import partial
from itertools import product

import polars as pl

from racfade._support import _checks
from racfade._support._rows import Row
from racfade.bounds.curves import LIMIT_CURVES, LimitCurve
from racfade.bounds.problem import Answer
from racfade.bounds.table import Question, fill_table
from racfade.tables import provenance

DENSITY_RANGE = (1e-9, 0.999)


@provenance.recorded
def asymptotic(
    mu: float | Iterable[float],
    *,
    curves: str | Iterable[str] | None = None,
    k: int | Iterable[int] = 100,
    pupe: float | Iterable[float] | None = None,
    ebn0_db: float | Iterable[float] | None = None,
    progress: bool = False,
) -> pl.DataFrame:
    """The least Eb/N0 as n grows, with ``mu * n`` users and ``2^k`` codewords for each.

    The target ``pupe`` is 0.1 if not given; with ``ebn0_db``, the table holds the PUPE there. The
    curves are ``converse``, ``converse-iid``, ``replica``, ``projection``, ``shamai-bettesh`` and
    ``reeves-gastpar``.

    >>> table = asymptotic(mu=0.05, pupe=1e-3, curves=["converse", "projection"])
    >>> table["ebn0_db"].round(1).to_list()
    [28.2, 35.1]
    """
    wanted = LIMIT_CURVES if curves is None else curves
    names = _checks.sweep("curves", wanted, partial(_checks.choice, choices=LIMIT_CURVES))
    question = Question.of(pupe, ebn0_db)
    densities = _checks.reals("mu", mu, *DENSITY_RANGE)
    sizes = _checks.integers("k", k, 2, _checks.MAX_MESSAGE_BITS)
    _checks.grid_size(mu=densities, k=sizes, **{question.given: question.values})

    def answer(curve: LimitCurve, density: float, bits: int, value: float) -> Row:
        solve = curve.solver(question.given)
        return question.row(curve.kind, value, Answer.exact(solve(density, bits, value)))

    jobs = []
    for name, bits, value, density in product(names, sizes, question.values, densities):
        curve = LIMIT_CURVES[name]
        settings: Row = {"curve": name, "mu": density, "k": bits}
        jobs.append((settings, partial(answer, curve, density, bits, value)))
    return fill_table(jobs, ["curve", "kind", "mu", "k", *question.columns], progress)
