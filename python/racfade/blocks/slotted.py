"""Any scheme, in slots."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from racfade._support import _arrays, _checks
from racfade._support._user_code import parameters_of
from racfade.blocks.inputs import Array, Bits, as_heard
from racfade.errors import InvalidInputError
from racfade.schemes import protocol
from racfade.schemes.protocol import Scheme
from racfade.schemes.slots import MOST_SLOTS, Slots, bits_in


class Slotted:
    """A frame of ``slots`` of the ``scheme``'s frames. A message's first bits choose its slot.

    Read as a fraction v from 0 to 1, they choose slot ``floor(v slots)``. The slot thus carries
    ``floor(log2 slots)`` bits, so ``k`` is that much more than the scheme's, and ``n`` is ``slots``
    times the scheme's. The word gets the energy of all ``k`` bits. No decoder is told its slot's
    count, so design the scheme for a random one.

    >>> from racfade.baselines import SpreadPolar
    >>> scheme = Slotted(SpreadPolar(5, n=3000, k=97, activity="poisson"), slots=10)
    >>> scheme.n, scheme.k
    (30000, 100)
    """

    def __init__(self, scheme: Scheme, slots: int) -> None:
        if isinstance(scheme, type) or not isinstance(scheme, Scheme):
            raise InvalidInputError(
                f"scheme: must be an object with n, k, encode and decode, got {scheme!r}"
            )
        self.scheme, self.slots = scheme, _checks.integer("slots", slots, 1, MOST_SLOTS)
        self._carried = int(scheme.k)
        self.n, self.k = self.slots * int(scheme.n), self._carried + bits_in(self.slots)
        self._slots = Slots(self.slots, int(scheme.n), self._carried)
        self.name = f"{protocol.name_of(scheme)} in {self.slots} slots"
        self.channel = protocol.channel_of(scheme)
        self._design_channel = protocol.design_of(scheme)
        self.energy_limit = protocol.energy_limit_of(scheme)
        # Otherwise it is for whoever chose the slots to say.
        self.given_ka = protocol.is_given_ka(scheme, protocol.ka_of(scheme) is not None) or None
        if self.slots > 1 and getattr(scheme, "activity", None) == "fixed":
            warnings.warn(
                f"{protocol.name_of(scheme)} lists a fixed count of users, but a slot's count is "
                'random; make it with activity="poisson"',
                RuntimeWarning,
                stacklevel=2,
            )

    @property
    def _inner(self) -> Scheme:
        return self.scheme

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"scheme": self.scheme, "slots": self.slots}

    def encode(
        self, messages: ArrayLike, *, ebn0_db: float, rng: np.random.Generator, **more: Any
    ) -> Array:
        """Maps ``(users, k)`` bits to ``(users, n)`` codewords. The scheme gets any ``states``."""
        bits = _arrays.bits("messages", messages, self.k)

        def words_of(carried: Bits) -> Array:
            sent = self.scheme.encode(carried, ebn0_db=self._own(ebn0_db), rng=rng, **more)
            words = _arrays.numeric_array("scheme: what encode returns", sent, allow_complex=True)
            if words.shape != (shape := (len(bits), self._slots.length)):
                raise InvalidInputError(
                    f"scheme: encode must return shape {shape}, got {words.shape}"
                )
            return words

        return self._slots.encode(bits, words_of) if len(bits) else np.zeros((0, self.n))

    def decode(
        self, y: ArrayLike, *, ebn0_db: float, rng: np.random.Generator | None = None
    ) -> Bits:
        """The messages of all slots: the surest of each, then the second of each, and so on."""
        if as_heard("y", y, self.n).ndim > 2:
            raise InvalidInputError(f"y: must be one frame, got shape {np.shape(y)}")
        options: dict[str, Any] = {"ebn0_db": self._own(ebn0_db)}
        if "rng" in parameters_of(self.scheme.decode):
            options["rng"] = rng

        def list_in(heard: Array) -> Bits:
            if not np.size(listed := self.scheme.decode(heard, **options)):
                return np.zeros((0, self._carried), np.uint8)
            return _arrays.bits("scheme: what decode returns", listed, self._carried)

        return self._slots.decode(np.asarray(y), list_in)

    def _own(self, ebn0_db: float) -> float:
        """The same energy, for each of the scheme's fewer bits."""
        return ebn0_db + 10 * math.log10(self.k / self._carried)
