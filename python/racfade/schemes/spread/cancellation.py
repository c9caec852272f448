"""A model of successive cancellation, which chooses the power levels. docs/design-rule.md has it.

A user's strength is its received power times its luck. Users are decoded from the strongest down,
for as long as each stands out against the noise and all who are weaker.
"""

import itertools
import math
from bisect import bisect_left
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats = NDArray[np.float64]
Designs = NDArray[np.intp]
Levels = list[tuple[float, float]]

_LUCK = 2.2  # the deviation of ln(luck), times the root of k; fitted on the Gaussian channel
_RUNG = 0.1  # between the powers, and the strengths, that are tried; in nats
_MOST_STEPS = 5
# A design carries its users if, at ample energy, it would lose no more than this share of so many
# times as many.
_MOST_LOSS, _HEADROOM = 0.02, 1.04
_ENERGIES_DB, _HALVINGS = (-60.0, 100.0), 14


class Frame(NamedTuple):
    """Powers are in units of Eb/N0, at one antenna."""

    gains: Floats  # a sample of the users' power gains
    users: int
    k: int
    share: float  # of a user's power, that each other user meets
    need: float  # the strength that a word needs, over the noise and interference
    is_poisson: bool = False


@cache
def _stairs(rungs: int) -> Floats:
    """The designs that are tried, the mildest first. Each row has the shares at ``rungs`` powers.

    Some users are at the bottom and some at the top, and the rest climb in equal steps.
    """
    designs = [np.eye(rungs)[0]]
    for top, tenths in itertools.product(range(1, rungs), range(9)):
        steps = min(tenths, top - 1, _MOST_STEPS)
        # Where one step is all, its place must be finely chosen.
        for bottom in range(5, 81, 5) if steps else range(4, 81, 2):
            shares = np.zeros(rungs)
            shares[0] = bottom / 100
            for step in range(1, steps + 1):
                shares[round(top * step / (steps + 1))] = round(tenths / 10 / steps, 2)
            shares[top] = 1 - shares.sum()
            if shares[top] > 0.04:
                designs.append(shares)
    return np.array(designs)


class Cancellation:
    """What becomes of a ``frame`` under each design: a row of ``shares``, at the ``powers``."""

    def __init__(self, frame: Frame, shares: Floats, powers: Floats, energy_limit: str) -> None:
        self._frame, self._shares, self._powers = frame, shares, powers
        self._all = np.arange(len(shares))
        peaks = np.where(shares > 0, powers, 0).max(axis=1)
        self._limits = peaks if energy_limit == "peak" else shares @ powers
        # Users with no gain are lost whatever the design, and disturb nobody.
        heard = frame.gains[frame.gains > 0] if frame.gains.any() else np.ones(1)
        self._heard_share = len(heard) / len(frame.gains)
        rungs = np.round(np.log(np.maximum(heard, 1e-12 * heard.max())) / _RUNG)
        rungs, counts = np.unique(rungs, return_counts=True)
        received = np.multiply.outer(powers, np.exp(_RUNG * rungs))[:, :, None]
        luck = _LUCK / math.sqrt(frame.k)
        ends = math.log(received.max()) + 4 * luck, math.log(received.min()) - 4 * luck
        self._strengths = np.exp(np.arange(*ends, -_RUNG))
        is_weaker = ndtr(np.log(self._strengths / received) / luck) * counts[:, None] / len(heard)
        # For each design and strength: the share of the users below it, and their powers' moments.
        self._moments = np.array([shares @ (is_weaker * received**j).sum(axis=1) for j in range(3)])

    @classmethod
    def of_stairs(cls, frame: Frame, widest: float, energy_limit: str) -> Self:
        """With designs whose strongest level is up to ``widest`` times their weakest."""
        rungs = 1 + round(math.log(widest) / _RUNG)
        return cls(frame, _stairs(rungs), np.exp(_RUNG * np.arange(rungs)), energy_limit)

    @classmethod
    def of_levels(cls, frame: Frame, levels: Levels, energy_limit: str) -> Self:
        shares, powers = np.array(levels).T
        return cls(frame, shares[None], powers, energy_limit)

    def losses(self, ebn0_db: float, users: float, designs: Designs | None = None) -> Floats:
        """The PUPE: the share of the users who are left where cancellation first stalls."""
        frame, chosen = self._frame, self._all if designs is None else designs
        left, mean, square = self._moments[:, chosen]
        others = self._heard_share * (users if frame.is_poisson else users - 1)
        noise = self._limits[chosen, None] * 10 ** (-ebn0_db / 10)
        excess = noise + frame.share * others * mean - self._strengths / frame.need
        variance = frame.share**2 * others * (square if frame.is_poisson else square - mean**2)
        # Half a rung of blur keeps the loss from falling in steps.
        deviation = np.sqrt(variance.clip(1e-200) + np.gradient(excess, axis=1) ** 2 / 4)
        has_stalled = np.maximum.accumulate(ndtr(excess / deviation), axis=1)
        between_rungs = (left[:, :-1] + left[:, 1:]) / 2
        return np.asarray(has_stalled[:, 0] + (np.diff(has_stalled) * between_rungs).sum(axis=1))

    def _carriers(self, users: float) -> Designs:
        return np.flatnonzero(self.losses(math.inf, users) <= _MOST_LOSS)

    def most_users(self, headroom: float = _HEADROOM) -> int:
        """That some design carries with this ``headroom``, up to the frame's."""

        def are_too_many(users: int) -> bool:
            return not len(self._carriers(headroom * users))

        if not are_too_many(self._frame.users):
            return self._frame.users
        return bisect_left(range(1, self._frame.users), True, key=are_too_many)

    def equal_users(self) -> float:
        """That the first design would carry, if the interference were always at its mean."""
        frame, mean = self._frame, np.maximum(self._moments[1, 0], 1e-100 * self._strengths)
        return float((self._strengths / mean).min() / (frame.need * frame.share))

    def least_ebn0_db(self, pupe: float, designs: Designs | None = None) -> float:
        """Of the best design."""
        (low, high), chosen = _ENERGIES_DB, self._all if designs is None else designs
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            passing = chosen[self.losses(middle, self._frame.users, chosen) <= pupe]
            if len(passing):
                high, chosen = middle, passing
            else:
                low = middle
        return high

    def levels_for(self, pupe: float, doubt_db: float) -> Levels:
        """The mildest within ``doubt_db`` of the best. If none carry the users, the sturdiest."""
        if len(carriers := self._carriers(_HEADROOM * self._frame.users)):
            # A level that is smaller than the target could be given up, and leave an error floor.
            if (is_needed := self._shares[carriers, 0] > pupe).any():
                carriers = carriers[is_needed]
            ebn0_db = self.least_ebn0_db(pupe, carriers) + doubt_db
            losses = self.losses(ebn0_db, self._frame.users, carriers)
            chosen = carriers[np.argmax(losses <= max(pupe, losses.min()))]
        else:
            chosen = self.losses(math.inf, _HEADROOM * (self.most_users() + 1)).argmin()
        pairs = zip(self._shares[chosen].tolist(), self._powers.tolist(), strict=True)
        return [(round(share, 2), round(power, 2)) for share, power in pairs if share > 0]
