"""The columns that a diagnosis adds to a row."""

import math
from collections.abc import Iterable
from dataclasses import replace

from scipy import special

from racfade._support._rows import Row
from racfade.schemes.findings import SIGNATURE_SHARES
from racfade.simulation.estimates import measures
from racfade.simulation.estimates.interval import Sample, cluster_in
from racfade.simulation.trials.counts import Counts
from racfade.simulation.trials.diagnosis import ALONE, CUT, REST
from racfade.simulation.trials.moments import Moments

_ENDS = ("", "_low", "_high")
Interval = tuple[float | None, ...]


def columns_in(diagnoses: Iterable[Row]) -> list[str]:
    """Of all these rows, in the order in which they first came."""
    return list(dict.fromkeys(name for each in diagnoses for name in each))


def row_of(
    counts: Counts, users: int, slots: int | None, activity: str, alone: float | None, narrow: bool
) -> Row:
    """``alone`` is the PUPE that the converse gives one user, if the channel has one."""
    is_poisson, sent = activity == "poisson", counts.sent(users)

    def of_a_share(moments: Moments, scale: float = 1.0) -> Interval:
        """By the rule of all our rates, which allows for frames not yet met."""
        variance = moments.variance_of_the_mean * scale**2 if moments.frames > 1 else 0.0
        mean, grain = min(moments.mean * scale, 1.0), 1 / max(sent, 1)
        sample = Sample(mean, variance, moments.frames, grain=grain)
        if narrow:
            sample = replace(sample, cluster=cluster_in([sample], is_poisson=is_poisson))
        return sample.interval()

    intervals: dict[str, Interval] = {}
    if sent:
        pupe = measures.interval_of(counts, measures.PUPE, users, slots, is_poisson, narrow)
        cut = of_a_share(counts.diagnoses[CUT], counts.trials / sent)
        lost_to_the_cut = float(counts.diagnoses[CUT].total / sent)
        lone = min(alone or 0.0, max(pupe[0] - lost_to_the_cut, 0.0))
        rest = [max(each - lost_to_the_cut - (alone or 0.0), 0.0) for each in pupe]
        intervals = {
            ALONE: (None if alone is None else lone,),
            CUT: (lost_to_the_cut, *cut[1:]),
            REST: tuple(rest),
        }
    for name, moments in counts.diagnoses.items():
        if name in SIGNATURE_SHARES and 0 <= moments.mean <= 1:
            intervals[name] = of_a_share(moments)
        elif name != CUT:
            intervals[name] = _by_students_t(moments)
    return {
        name + end: value
        for name, ends in intervals.items()
        for end, value in zip(_ENDS, ends, strict=False)
    }


def _by_students_t(moments: Moments) -> Interval:
    if moments.frames < 2:
        return moments.mean, None, None
    quantile = float(special.stdtrit(moments.frames - 1, 0.975))
    margin = quantile * math.sqrt(moments.variance_of_the_mean)
    return moments.mean, moments.mean - margin, moments.mean + margin
