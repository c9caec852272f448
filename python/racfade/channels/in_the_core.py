"""The channels whose gains and noise the Rust core draws."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from racfade.channels.protocol import Channel
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class InTheCore(Channel):
    """The Rust core turns N(0, 1) draws into the users' paths, and then into the noise."""

    _is_built_in: ClassVar[bool] = True

    def transmit(self, x: "NDArray[Any]", rng: "np.random.Generator") -> "NDArray[Any]":
        import numpy as np

        from racfade import _arrays

        words = _arrays.numeric_array("x", x, allow_complex=True)
        if words.ndim != 2 or not words.shape[1]:
            raise InvalidInputError(f"x: must have shape (users, n), got {words.shape}")
        normals = np.zeros(self._core.normals_needed(*words.shape))
        rng.standard_normal(out=normals[: self._core.normals_needed(len(words), 0)])
        return self._through(np.ascontiguousarray(words, complex), normals, ())[0]

    def _received(
        self, x: "NDArray[np.complex128]", rng: "np.random.Generator", levels: Sequence[float]
    ) -> "tuple[NDArray[Any], int]":
        return self._through(x, rng.standard_normal(self._core.normals_needed(*x.shape)), levels)

    def _through(
        self, x: "NDArray[np.complex128]", normals: "NDArray[np.float64]", levels: Sequence[float]
    ) -> "tuple[NDArray[Any], int]":
        rows, deep_fades = self._core.transmit(x, normals, levels)
        return rows.real.T if self.is_real else rows.T, deep_fades

    def _loss_db(self, n: int) -> float:
        return 0.0

    def _check_behaviour(self, users: int, n: int) -> None:
        """There is nothing to try."""
