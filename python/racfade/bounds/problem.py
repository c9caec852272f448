"""What a bound is asked, and what it answers."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, cast

from racfade.channels import PAPERS, Facts, Load, facts_of
from racfade.criterion import PAPERS_CRITERION, Criterion

if TYPE_CHECKING:
    from racfade.channels.law import Powers

_USERS_OF_A_LAW = 2e6
RULES_OUT_NOTHING = "this converse rules out no energy at this PUPE"
IMPRECISE = "the samples allowed did not reach the usual precision; set samples for more"
TOO_FLAT = "the curve is too flat here for so few samples"
UNPROVEN = "an estimate only: losses too rare to have been sampled could put the bound far higher"
FALLS_SHORT = (IMPRECISE, TOO_FLAT, UNPROVEN)
"""The notes of sampled rows that a proven range does not quote."""
OTHER_MEASURE = "it bounds p_md and p_fa, not the PUPE, so it is no part of the proven range"


@dataclass(frozen=True)
class Problem:
    ka: int
    n: int
    k: int
    fold: int = 1
    slots: int | None = None  # None: the best count
    samples: int | None = None  # None: enough for the default precision
    seed: int = 0
    threads: int = 1
    channel: Facts = field(default=facts_of(PAPERS), hash=False)
    is_named: bool = True  # False for a curve that is only there by default
    criterion: Criterion = PAPERS_CRITERION  # with a Poisson count, it has its false alarms
    memo: dict[object, Any] = field(default_factory=dict, compare=False, repr=False)
    """Work that the curves of one call share."""

    def powers(self) -> "Powers":
        """A sample of the channel's law, which is the same for all the curves of one Ka."""
        law = self.channel.law
        assert law is not None
        load = Load(self.ka, self.criterion.is_poisson, self.seed)
        # Only the last is kept, since each is large.
        if self.memo.get("load") != load:
            users = _USERS_OF_A_LAW if self.samples is None else self.samples * self.ka
            sample = law.powers(load, users, is_limited=self.samples is None)
            self.memo.update(load=load, powers=sample)
        return cast("Powers", self.memo["powers"])

    @property
    def density(self) -> float:
        """Users per channel use, the paper's mu."""
        return self.ka / self.n

    @property
    def nats(self) -> float:
        """ln M."""
        return self.k * math.log(2)

    @property
    def log_list_share(self) -> float:
        """ln of the most chance that an unsent word is listed: Ka / M, or F Ka / M with no cut."""
        limit = self.criterion.false_alarms if self.criterion.is_poisson else None
        return math.log(self.ka * (limit or 1)) - self.nats

    @property
    def unfaded_db(self) -> float:
        """Roughly what a lone user needs with gains of 1, where a search may start."""
        return 10 * math.log10(max(-self.log_list_share, 1) / self.k / self.channel.antennas)

    @property
    def repeat_chance(self) -> float:
        """C(Ka, 2) / M, which bounds the chance that two users send one message.

        With a Poisson count K it is the mean of that, where frames weigh as their K.
        """
        if self.criterion.is_poisson:
            return math.ldexp(self.ka * (self.ka + 2), -self.k - 1)
        return math.ldexp(math.comb(self.ka, 2), -self.k)

    @property
    def repeat_floor(self) -> float:
        """The chance that another user sends a given user's message."""
        if self.criterion.is_poisson:
            return -math.expm1(-math.ldexp(self.ka, -self.k))
        return -math.expm1((self.ka - 1) * math.log1p(-(2.0**-self.k)))

    def nothing_ruled_out(self, pupe: float) -> "Answer":
        """From a converse that holds at every energy."""
        guessed = math.exp(min(self.log_list_share, 0.0)) * (1 - self.repeat_floor)
        guesses = "random guesses" if self.criterion.is_poisson else "Ka random guesses"
        note = f"a list of {guesses} meets this PUPE"
        return Answer.exact(-math.inf, note=note if 1 - guessed <= pupe else RULES_OUT_NOTHING)

    def unreachable_by_repeats(self) -> "Answer":
        note = f"the bound's term for repeated messages alone is {min(self.repeat_chance, 1):.3g}"
        return Answer.exact(math.inf, note=note)

    def energy(self, ebn0_db: float) -> float:
        """A codeword's energy before fading, in noise variances."""
        return self.channel.codeword_energy(self.k, ebn0_db)


@dataclass(frozen=True)
class Answer:
    """An Eb/N0 in dB, or a PUPE, with its 95% interval."""

    value: float
    low: float
    high: float
    slots: int | None = None
    note: str | None = None

    def raised_by(self, decibels: float) -> Self:
        ends = {name: getattr(self, name) + decibels for name in ("value", "low", "high")}
        return replace(self, **ends)

    @classmethod
    def exact(cls, value: float, *, slots: int | None = None, note: str | None = None) -> Self:
        return cls(value, value, value, slots, note)

    @classmethod
    def sampled(
        cls,
        value: float,
        low: float,
        high: float,
        *,
        rough: float,
        slots: int | None = None,
        note: str | None = None,
    ) -> Self:
        """An energy whose sample may have been too small to locate it; the pilot's is ``rough``."""
        if math.isfinite(low) and math.isfinite(high):
            return cls(value, low, high, slots, note)
        value = value if math.isfinite(value) else rough
        low, high = (low if low < value else -math.inf), (high if high > value else math.inf)
        return cls(value, low, high, slots, TOO_FLAT)
