"""The error rates: what each counts in a trial, and how bad a trial can be."""

import math
from dataclasses import dataclass, replace

from scipy import special

from racfade.channels import FadeControl
from racfade.simulation.estimates.interval import Sample, cluster_in
from racfade.simulation.trials import counts as fields
from racfade.simulation.trials.counts import DEEP_FADES, SENT, WHOLE, Counts, Quantity

# A frame of fewer users than this may still list so many false messages.
_LONGEST_BURST = 50
_LEAST_TRIALS_FOR_A_CONTROL, _LEAST_FADES_FOR_A_CONTROL = 6, 40


@dataclass(frozen=True)
class Measure:
    name: str  # in a note
    count: Quantity
    worst: float = 1.0  # its rate in the worst frame
    is_share: bool = False  # the mean of each frame's share, and not a count for each user sent
    is_by_slot: bool = True  # its worst case is a slot's, where slots fail apart


PUPE = Measure("PUPE", fields.MISSED)
P_MD = Measure("p_md", fields.MD, is_share=True)
P_FA = Measure("p_fa", fields.FA, is_share=True)
P_MD_PLUS_P_FA = Measure("p_md + p_fa", Quantity(md=1, fa=1), 2.0, is_share=True)


def false_alarm_rate(ka: int) -> Measure:
    return Measure("the false-alarm rate", fields.FALSE_ALARMS, max(_LONGEST_BURST / ka, 1.0))


def fold_pupe(ka: int, *, counts_q: bool = True) -> Measure:
    """The paper's T-fold bound. By its term q, one slot's overlong list loses the whole frame."""
    return Measure("PUPE", fields.fold_loss(ka if counts_q else 0), is_by_slot=not counts_q)


def sample_of(
    counts: Counts,
    measure: Measure,
    users: int,
    *,
    slots: int = 1,
    is_poisson: bool = False,
    control: FadeControl | None = None,
) -> Sample:
    """From trials of so many ``users``, in ``slots`` that fail apart. It needs one trial."""
    trials, count = counts.trials, measure.count
    is_ratio = is_poisson and not measure.is_share
    # An empty slot's rates are for one user.
    sent = counts.total(SENT) if is_ratio else trials * max(users, 1)
    if not sent:
        return Sample(0.0, 0.0, 0.0, measure.worst)
    whole = trials * WHOLE if measure.is_share else sent
    mean, known = counts.total(count) / whole, 0.0 if control is None else control.mean

    def scatter(a: Quantity, a_rate: float, b: Quantity, b_rate: float) -> float:
        """Of two counts, each less its rate times the users sent."""
        found = counts.scatter(a, b)
        if is_ratio:
            found += a_rate * b_rate * counts.scatter(SENT, SENT)
            found -= a_rate * counts.scatter(SENT, b) + b_rate * counts.scatter(a, SENT)
        return found

    residual, doubt, slack = scatter(count, mean, count, mean), 0.0, 0.0
    spread = scatter(DEEP_FADES, known, DEEP_FADES, known) if known else 0.0
    expected = known * sent
    is_enough = trials >= _LEAST_TRIALS_FOR_A_CONTROL and expected >= _LEAST_FADES_FOR_A_CONTROL
    if control is not None and is_enough and spread > 0:
        # Most missed users are in a deep fade, and the channel knows how many of those to expect.
        slope = scatter(count, mean, DEEP_FADES, known) / spread
        # A user's law has only a sample's mean, which weighs as its frames do.
        own_share = trials / (trials + control.frames)
        surprise = (counts.total(DEEP_FADES) - expected) * (1 - own_share)
        mean -= slope * surprise / whole
        residual = (residual - slope**2 * spread) * trials / (trials - 2)
        residual *= 1 + surprise**2 / (trials * spread)
        doubt = slope**2 * spread * own_share
        # The correction can take a trial past either end, by the fades that come together.
        slack = abs(slope) * spread / expected * trials / whole
    variance = (max(residual, 0.0) + doubt) / whole**2

    mean = max(mean, 0.0)
    # Frames not yet seen may be the busiest, and then fewer of them do as much harm.
    busiest = 1.0
    if is_ratio:
        busiest = max(_rare_count(users, trials) * trials / (whole * measure.worst), 1.0)
    # Trials that were worse than the worst case raise it.
    usual_burst = counts.total_product(count, count) / max(counts.total(count), 1)
    worst = max(measure.worst, mean, usual_burst * trials / whole / busiest)
    parts = max(min(slots, users), 1) if measure.is_by_slot else 1
    # Frames show the scatter between frames only, so that within one is taken at its largest.
    variance += (1 - 1 / parts) * mean * (worst - mean) / (trials**2 * parts)
    return Sample(mean, variance, trials * parts / busiest, worst + slack, -slack, grain=1 / sent)


def interval_of(
    counts: Counts, measure: Measure, users: int, slots: int | None, is_poisson: bool, narrow: bool
) -> tuple[float, float, float]:
    """The rate of a plain run, and the ends of its interval."""
    sample = sample_of(counts, measure, users, slots=slots or 1, is_poisson=is_poisson)
    if narrow:
        sample = replace(sample, cluster=cluster_in([sample], is_poisson=is_poisson))
    return sample.interval()


def _rare_count(mean: int, frames: int) -> int:
    """The Poisson count that is passed about once in so many frames."""
    return max(math.ceil(special.pdtrik(1 - 1 / (frames + 10), mean)), 1)
