"""What a bound is asked, and what it answers."""

import math
from dataclasses import dataclass
from typing import Self

from racfade.channels import PAPERS, Channel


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
    channel: Channel = PAPERS
    is_named: bool = True  # False for a curve that is only there by default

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
        """ln(Ka / M)."""
        return math.log(self.ka) - self.nats

    @property
    def repeat_chance(self) -> float:
        """C(Ka, 2) / M, which bounds the chance that two users send one message."""
        return math.ldexp(math.comb(self.ka, 2), -self.k)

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
        return cls(value, low, high, slots, "the curve is too flat here for so few samples")


GUESSING = Answer.exact(-math.inf, note="a list of Ka random guesses meets this PUPE")
