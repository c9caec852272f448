"""Small random codebooks, for projection decoding."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from racfade._support import _checks
from racfade.errors import InvalidInputError

MAX_ENTRIES = 2**24


@dataclass(frozen=True, kw_only=True)
class RandomCodebook:
    """``2^k`` codewords, drawn uniformly from the unit sphere in ``n`` complex dimensions."""

    n: int = 32
    k: int = 7
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", _checks.integer("n", self.n, 2, MAX_ENTRIES))
        object.__setattr__(self, "k", _checks.integer("k", self.k, 1, 20))
        object.__setattr__(self, "seed", _checks.seed(self.seed))
        if self.n << self.k > MAX_ENTRIES:
            raise InvalidInputError(
                f"k: 2^{self.k} codewords of {self.n} symbols are past the limit of {MAX_ENTRIES}"
            )

    @property
    def name(self) -> str:
        return f"random-{self.n}-{self.k}" + (f"-seed-{self.seed}" if self.seed else "")

    @property
    def _digest(self) -> str:
        return hashlib.sha256(self.codewords.astype(np.complex64).tobytes()).hexdigest()

    @property
    def codewords(self) -> NDArray[np.complex128]:
        """Row ``i`` is for the message whose bit ``j`` is bit ``j`` of ``i``."""
        parts = np.random.default_rng(self.seed).standard_normal((2**self.k, 2 * self.n))
        unit: NDArray[np.float64] = parts / np.linalg.norm(parts, axis=1, keepdims=True)
        return unit.view(np.complex128)
