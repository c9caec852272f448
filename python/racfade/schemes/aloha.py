"""The paper's scheme: slotted ALOHA with an LDPC code (Sections III and V)."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _checks, _core, _files
from racfade.errors import InvalidInputError, SignBitWarning
from racfade.ldpc.code import LdpcCode, resolve_code
from racfade.schemes.decoders import GmDecoder, resolve_decoder
from racfade.schemes.protocol import codeword_energy

PAPER_FOLD = 4


class Aloha:
    """Each user sends an LDPC codeword as BPSK, in one of ``n // code.n`` slots chosen at random.

    ``code`` is an :class:`LdpcCode`, the name of a shipped one, or a file. ``decoder`` is ``gm``,
    ``gm1`` or a :class:`GmDecoder`. ``fold`` is the T of T-fold ALOHA: the decoder looks for T
    users at a time (4 if not given), and :func:`simulate` also reports the paper's T-fold bound.

    >>> rng = np.random.default_rng(1)
    >>> scheme = Aloha(code="paper-400", decoder="gm", n=1200)
    >>> messages = rng.integers(0, 2, (2, scheme.k))
    >>> x = scheme.encode(messages, ebn0_db=12, rng=rng)
    >>> noise = rng.normal(size=(scheme.n, 2)) @ [1, 1j] / np.sqrt(2)
    >>> found = scheme.decode([1.5j, -0.8] @ x + noise, ebn0_db=12)
    >>> bool((found == messages).all())
    True
    """

    def __init__(
        self,
        *,
        code: LdpcCode | _files.StrPath = "paper-400",
        decoder: str | GmDecoder = "gm",
        fold: int | None = None,
        n: int = 30_000,
    ) -> None:
        self._code = resolve_code(code)
        self._decoder = resolve_decoder(decoder)
        self._fold = None if fold is None else _checks.integer("fold", fold, 1, _checks.MAX_USERS)
        self._n = _checks.integer("n", n, 1, _checks.MAX_FRAME_LENGTH)
        self._core = self._with_slots(self.slots)
        if self.k < self._code.k:
            warnings.warn(
                f"{self._code.name} contains the complement of each codeword, which an unknown "
                f"gain cannot be told from; one bit marks the sign, leaving k = {self.k}",
                SignBitWarning,
                stacklevel=2,
            )

    def _with_slots(self, slots: int) -> _core.Scheme:
        return _core.Scheme.aloha(self._code._core, slots, self._decoder, self._fold or PAPER_FOLD)

    @property
    def n(self) -> int:
        """Complex channel uses in a frame. Those after the last whole slot stay empty."""
        return self._n

    @property
    def k(self) -> int:
        """Bits in a message."""
        return self._core.k

    @property
    def slots(self) -> int:
        return self._n // self._code.n

    @property
    def code(self) -> LdpcCode:
        return self._code

    @property
    def decoder(self) -> GmDecoder:
        return self._decoder

    @property
    def fold(self) -> int | None:
        return self._fold

    def __repr__(self) -> str:
        return (
            f"Aloha(code={self._code.name!r}, decoder={self._decoder.name!r}, "
            f"fold={self._fold}, n={self._n})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_core"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._core = self._with_slots(self.slots)

    def encode(
        self, messages: ArrayLike, *, ebn0_db: float, rng: np.random.Generator | int
    ) -> NDArray[np.complex128]:
        """Maps ``(users, k)`` bits to ``(users, n)`` codewords of energy ``k * Eb/N0``.

        ``rng``, a NumPy generator or a seed, chooses the slots.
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
        frame = _checks.numeric_array("y", y, allow_complex=True)
        if frame.shape != (self._n,):
            raise InvalidInputError(f"y: must have shape ({self._n},), got {frame.shape}")
        return self._core.decode(
            np.require(frame, np.complex128, ["C", "A"]), self._energy(ebn0_db)
        )

    def _energy(self, ebn0_db: float) -> float:
        return codeword_energy(self.k, _checks.real("ebn0_db", ebn0_db, *_checks.EBN0_DB_RANGE))
