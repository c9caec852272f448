"""What a receiver did with one frame, to be set beside the truth afterwards."""

import numpy as np

from racfade.blocks.inputs import Array, Bits, Numbers, Truths


class Trace:
    def __init__(self) -> None:
        self._tried: list[tuple[int, Numbers]] = []
        self._fits: list[tuple[Bits, Array]] = []

    def tries(self, signatures: Numbers, section: int = 0) -> None:
        self._tried.append((section, signatures))

    def fits(self, messages: Bits, gains: Array) -> None:
        """A row of gains for each message."""
        self._fits.append((messages, gains))

    def has_tried(self, signatures: Numbers) -> Truths:
        """For each row: whether its signature was tried in every section."""
        is_tried = np.zeros(signatures.shape, bool)
        for section, tried in self._tried:
            is_tried[:, section] |= np.isin(signatures[:, section], tried)
        return np.asarray(is_tried.all(axis=1))

    def fitted(self) -> dict[bytes, Array]:
        """The last gains of each message."""
        return {m.tobytes(): gains for fit in self._fits for m, gains in zip(*fit, strict=True)}
