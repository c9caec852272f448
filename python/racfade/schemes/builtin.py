"""What the built-in schemes share: a Rust core that encodes, decodes and runs trials."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _checks, tables
from racfade._core import Scheme as CoreScheme
from racfade.errors import InvalidInputError, SignBitWarning
from racfade.ldpc import LdpcCode
from racfade.schemes.protocol import codeword_energy
from racfade.schemes.random_codebook import RandomCodebook


class BuiltIn(ABC):
    _core: CoreScheme
    _n: int
    _fold: int | None = None
    _csi_cases: tuple[str, ...] = ("blind",)
    _is_fast = False
    _has_lone_slots = False
    """Whether a slot means something alone, with a given number of users."""

    @property
    @abstractmethod
    def slots(self) -> int: ...

    @property
    @abstractmethod
    def _slot_length(self) -> int: ...

    @property
    @abstractmethod
    def _revision(self) -> int:
        """Rises with any change to the outcome of a trial, so that old counts are not mixed in."""

    @abstractmethod
    def _with_slots(self, slots: int) -> CoreScheme: ...

    @abstractmethod
    def _names(self) -> tables.Row:
        """The scheme, code and decoder, as tables show them."""

    @abstractmethod
    def _identity(self) -> dict[str, Any]:
        """Whatever else affects a trial, for a checkpoint's key."""

    def _settings(self) -> tables.Row:
        return self._names() | {"n": self.n, "k": self.k, "slots": self.slots, "fold": self._fold}

    @property
    def n(self) -> int:
        """Complex channel uses in a frame. Those after the last whole slot stay empty."""
        return self._n

    @property
    def k(self) -> int:
        """Bits in a message."""
        return self._core.k

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_core"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._core = self._with_slots(self.slots)

    def encode(
        self, messages: ArrayLike, *, ebn0_db: float, rng: np.random.Generator | int
    ) -> NDArray[np.complex128]:
        """Maps ``(users, k)`` bits to ``(users, n)`` codewords of energy ``k * Eb/N0``.

        ``rng``, a NumPy generator or a seed, makes the transmitters' random choices.
        """
        rows = _checks.bits("messages", messages, self.k)
        if len(rows) * self._n > _checks.MAX_ARRAY:
            raise InvalidInputError(
                f"messages: {len(rows)} frames of {self._n} symbols are past the limit of "
                f"{_checks.MAX_ARRAY} symbols; encode fewer at a time"
            )
        x = self._core.encode(rows, self._n, self._energy(ebn0_db), _checks.seed_from(rng))
        return x.reshape(self._n) if np.ndim(messages) == 1 else x

    def decode(self, y: ArrayLike, *, ebn0_db: float) -> NDArray[np.uint8]:
        """The messages found in the ``(n,)`` frame ``y``, as ``(m, k)`` bits, surest first.

        The decoder is blind: it knows only ``y``, that its noise is CN(0, 1), and the nominal
        energy.
        """
        return self._core.decode(_checks.complex_vector("y", y, self._n), self._energy(ebn0_db))

    def _energy(self, ebn0_db: float) -> float:
        return codeword_energy(self.k, _checks.real("ebn0_db", ebn0_db, *_checks.EBN0_DB_RANGE))


def is_built_in(scheme: object) -> TypeGuard[BuiltIn]:
    """False for a subclass that changes the encoder or decoder, which the Rust loop would skip."""
    return isinstance(scheme, BuiltIn) and all(
        getattr(getattr(scheme, name), "__func__", None) is getattr(BuiltIn, name)
        for name in ("encode", "decode")
    )


def check_sign_bit(code: LdpcCode | RandomCodebook, carried: int) -> None:
    if carried < code.k:
        warnings.warn(
            f"{code.name} contains the complement of each codeword, which an unknown gain cannot "
            f"be told from; one bit marks the sign, leaving k = {carried}",
            SignBitWarning,
            stacklevel=3,
        )
