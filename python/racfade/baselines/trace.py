"""What a receiver did with one frame, to be set beside the truth afterwards."""

import numpy as np

from racfade.blocks.inputs import Array, Bits, Numbers, Truths


class Trace:
    def __init__(self) -> None:
        self.slot = 0  # that is being decoded
        self._tried: list[tuple[int, int, Numbers]] = []
        self._fits: list[tuple[int, Bits, Array]] = []

    def tries(self, signatures: Numbers, section: int = 0) -> None:
        self._tried.append((self.slot, section, signatures))

    def fits(self, messages: Bits, gains: Array) -> None:
        """A row of gains for each message."""
        self._fits.append((self.slot, messages, gains))

    def has_tried(self, slots: Numbers, signatures: Numbers) -> Truths:
        """For each row: whether its signature was tried in every section of its slot."""
        is_tried = np.zeros(signatures.shape, bool)
        for slot, section, tried in self._tried:
            is_tried[:, section] |= (slots == slot) & np.isin(signatures[:, section], tried)
        return np.asarray(is_tried.all(axis=1))

    def fitted(self) -> dict[tuple[int, bytes], Array]:
        """The last gains of each message, by its slot and by what that carries."""
        return {
            (slot, message.tobytes()): gains
            for slot, *fit in self._fits
            for message, gains in zip(*fit, strict=True)
        }
