"""``Frame``: all of one trial."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Frame:
    """One trial: what was sent, what the channel drew, and what was received and listed.

    Each user has the same row in ``messages``, ``x``, ``gains``, ``delays`` and ``offsets``.

    Args:
        index: The trial's number, from 0.
        ebn0_db: Its energy.
        messages: ``(users, k)`` bits.
        x: The ``(users, n)`` codewords that ``encode`` returned.
        gains: ``(users, antennas)``. Under block fading it is ``(users, blocks, antennas)``, with
            echoes ``(users, echoes, antennas)``, and for your own ``transmit`` None. If users move,
            it is ``(users, instants, echoes, antennas)``, at even steps from the first symbol to
            the last; under OFDM, that is at every symbol.
        delays: In symbols: ``(users,)`` with no beacon, ``(users, echoes)`` with echoes, and
            otherwise None. Under OFDM their unit is one over the spacing.
        offsets: With echoes, ``(users,)`` frequency offsets in turns a symbol, or else None.
        y: The ``(n,)`` or ``(n, antennas)`` samples that ``decode`` was given.
        listed: The ``(m, k)`` bits that it returned, or None if nothing was decoded.
        is_cut: Whether only the first ``users`` of that list count, as with a fixed count.
        diagnosis: With ``diagnose=True``, this trial's numbers by name, or else None.
        states: What the channel drew for each user before it sent, or None if it drew none.
    """

    index: int
    ebn0_db: float
    messages: NDArray[np.uint8]
    x: NDArray[Any]
    gains: NDArray[Any] | None
    delays: NDArray[np.float64] | None
    offsets: NDArray[np.float64] | None
    y: NDArray[Any]
    listed: NDArray[np.uint8] | None
    is_cut: bool
    diagnosis: dict[str, float] | None = None
    states: NDArray[Any] | None = None

    @property
    def missed(self) -> NDArray[np.bool_] | None:
        """For each user, whether the PUPE counts it as an error; None if nothing was decoded."""
        if self.listed is None:
            return None
        counted = self.listed[: len(self.messages)] if self.is_cut else self.listed
        return ~is_among(self.messages, counted) | is_repeated(self.messages)

    def __repr__(self) -> str:
        found = "not decoded" if self.missed is None else f"{self.missed.sum()} missed"
        return f"<Frame {self.index}: {len(self.messages)} users at {self.ebn0_db:g} dB, {found}>"


def is_among(rows: NDArray[Any], others: NDArray[Any]) -> NDArray[np.bool_]:
    known = {row.tobytes() for row in others}
    return np.array([row.tobytes() in known for row in rows], bool)


def is_repeated(rows: NDArray[Any]) -> NDArray[np.bool_]:
    counts = Counter(row.tobytes() for row in rows)
    return np.array([counts[row.tobytes()] > 1 for row in rows], bool)
