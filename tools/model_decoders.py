"""Decoders that are only a law of errors, so that their true error rates are known."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

import racfade
from racfade.simulation.trials.counts import Outcomes, outcomes_of

Array = NDArray[Any]
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(41)
_WEIGHTS /= _WEIGHTS.sum()


@dataclass(frozen=True, kw_only=True)
class Decoder:
    """A frame is in one of a few states, each with a chance that a user is missed.

    Beyond that, a share ``lost`` of the frames is lost whole, and false alarms come ``burst`` at a
    time, with ``false(dB)`` of them for each user on average.
    """

    lost: float = 0.0
    false: Callable[[float], float] = lambda db: 0.0
    burst: int = 1
    raises: float = 0.0  # in this share of its frames

    # What a search reads of a scheme. It never calls these two methods.
    n, k, channel, encode, decode = 1, 64, racfade.Gaussian(), print, print

    def states(self, db: float, sent: Array) -> tuple[Array, Array]:
        """For each count, a row of the states' chances, and a row of their chances of a miss."""
        raise NotImplementedError

    def misses(
        self, rng: np.random.Generator, db: float, sent: Array, levels: Sequence[float]
    ) -> tuple[Array, Array]:
        """Each frame's missed users, and its deep fades."""
        weights, chances = self._states(db, sent)
        state = (weights.cumsum(axis=1)[:, :-1] < rng.random((len(sent), 1))).sum(axis=1)
        return rng.binomial(sent, chances[np.arange(len(sent)), state]), 0 * sent

    def _states(self, db: float, sent: Array) -> list[Array]:
        return np.broadcast_arrays(*self.states(db, sent[:, None]), sent[:, None])[:2]

    def draw(
        self, rng: np.random.Generator, db: float, ka: int, sent: Array, levels: Sequence[float]
    ) -> Outcomes:
        if self.raises and rng.random() < self.raises * len(sent):
            raise racfade.InvalidInputError("scheme: decode raised LinAlgError")
        missed, fades = self.misses(rng, db, sent, levels)
        missed = np.where(rng.random(len(sent)) < self.lost, sent, missed)
        false = self.burst * rng.poisson(ka * self.false(db) / self.burst, len(sent))
        counts = {"sent": sent, "missed": missed, "missed_uncut": missed, "deep_fades": fades}
        return outcomes_of(counts | {"false_alarms": false, "listed": sent - missed + false})

    def truth(self, name: str, db: float, ka: int, activity: str) -> float:
        """The rate in this column of a table."""
        if name == "false_alarm_rate":
            return self.false(db)
        sent = np.arange(2 * ka + 40) if activity == "poisson" else np.array([ka])
        of_count = stats.poisson.pmf(sent, ka) if activity == "poisson" else np.ones(1)
        weights, chances = self._states(db, sent)
        missed = self.lost + (1 - self.lost) * (weights * chances).sum(axis=1)
        if name != "p_fa":
            return float(of_count * missed @ (sent / ka if name == "pupe" else sent > 0))
        found, bursts = np.arange(sent[-1] + 1), np.arange(1, 200)[:, None]
        shares = self.burst * bursts / (self.burst * bursts + found)
        by_found = stats.poisson.pmf(bursts[:, 0], ka * self.false(db) / self.burst) @ shares
        each = stats.binom.pmf(found, sent[:, None, None], 1 - chances[:, :, None]) @ by_found
        kept = of_count @ (weights * each).sum(axis=1)
        return float(self.lost * by_found[0] + (1 - self.lost) * kept)


@dataclass(frozen=True)
class Waterfall(Decoder):
    """Above its ``floor``, it misses 0.1 at 0 dB, and a normal score less for each ``width`` more.

    The users of a frame have the share ``alike`` of that score's variance in common.
    """

    width: float
    alike: float = 0.0
    floor: float = 0.0

    def states(self, db: float, sent: Array) -> tuple[Array, Array]:
        score = special.ndtri(0.1) - db / self.width
        if self.alike == 1:
            weights, chances = special.ndtr([score, -score]), np.array([1.0, 0.0])
        else:
            shared = math.sqrt(self.alike) * _NODES
            weights, chances = _WEIGHTS, special.ndtr((score + shared) / math.sqrt(1 - self.alike))
        return weights, self.floor + (1 - self.floor) * chances


@dataclass(frozen=True)
class Ledge(Decoder):
    """It misses a little over 0.1 for 3 dB, and then none: no line between two points is right."""

    def states(self, db: float, sent: Array) -> tuple[Array, Array]:
        return np.ones(1), np.array([0.6 if db < -3 else 0.13 if db < 0 else 0.0])


@dataclass(frozen=True)
class Window(Waterfall):
    """From ``span`` dB on, it misses 0.15 again, as a decoder does whose LLRs saturate."""

    span: float = 3.0

    def states(self, db: float, sent: Array) -> tuple[Array, Array]:
        weights, chances = super().states(db, sent)
        return weights, np.minimum(chances + 0.15 * special.ndtr((db - self.span) / 0.3), 1)


@dataclass(frozen=True)
class Later(Waterfall):
    """It needs ``more_db`` more."""

    more_db: float = 0.0

    def states(self, db: float, sent: Array) -> tuple[Array, Array]:
        return super().states(db - self.more_db, sent)


@dataclass(frozen=True)
class Capacity(Decoder):
    """It carries ``users + slope * dB`` users, give or take one, and loses any busier frame."""

    users: float
    slope: float

    def states(self, db: float, sent: Array) -> tuple[Array, Array]:
        is_lost = special.ndtr(sent - self.users - self.slope * db)
        return np.hstack([is_lost, 1 - is_lost]), np.array([1.0, 0.0])


@dataclass(frozen=True)
class Faded(Decoder):
    """It misses users in a deep fade, give or take ``blur`` dB, so the control variate works."""

    blur: float = 1.0
    channel = racfade.Rayleigh()

    def states(self, db: float, sent: Array) -> tuple[Array, Array]:
        least_powers = 10 ** ((self.blur * _NODES - db - 10) / 10)
        return np.ones(1), np.array([-np.expm1(-least_powers) @ _WEIGHTS])

    def misses(
        self, rng: np.random.Generator, db: float, sent: Array, levels: Sequence[float]
    ) -> tuple[Array, Array]:
        frame, powers = np.repeat(np.arange(len(sent)), sent), rng.exponential(size=sent.sum())
        is_missed = powers < 10 ** ((self.blur * rng.normal(size=len(powers)) - db - 10) / 10)
        fades = np.less.outer(powers, levels).sum(axis=1)
        return np.bincount(frame, is_missed, len(sent)), np.bincount(frame, fades, len(sent))
