"""What the built-in schemes share: a Rust core that encodes, decodes and runs trials."""

import warnings
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import channels
from racfade._core import Scheme as CoreScheme
from racfade._support import _arrays, _checks
from racfade._support._fingerprint import Revised
from racfade._support._rows import Row
from racfade.channels import PAPERS, Channel, facts_of
from racfade.errors import InvalidInputError, SignBitWarning
from racfade.ldpc import LdpcCode
from racfade.polar import PolarCode
from racfade.schemes import registry
from racfade.schemes.profile import Profile
from racfade.schemes.protocol import channel_of, energy_limit_of
from racfade.schemes.random_codebook import RandomCodebook


class BuiltIn(Revised):
    _NAME: ClassVar[str]
    _core: CoreScheme
    _n: int
    channel: Channel = PAPERS
    energy_limit = "peak"
    _made_for: tuple[Channel, str] = (PAPERS, "peak")
    _trace: dict[str, Any] | None = None  # of the last frame that it decoded

    @cached_property
    def _ka(self) -> int | None:
        """That it was designed for. It only labels rows, so no key of a checkpoint has it."""
        return None

    @property
    def _design_channel(self) -> Channel:
        return registry.SCHEMES[self._NAME].design_for(self._made_for[0])

    @property
    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Those that make it again."""

    @property
    @abstractmethod
    def slots(self) -> int: ...

    @abstractmethod
    def _with_slots(self, slots: int) -> CoreScheme: ...

    @abstractmethod
    def _profile(self) -> Profile: ...

    def _check_unchanged(self) -> None:
        """The core is made once, so a setting assigned later would only mislabel its results."""
        now = {"channel": channel_of(self), "energy_limit": energy_limit_of(self)}
        for (name, assigned), made in zip(now.items(), self._made_for, strict=True):
            if assigned is not made and assigned != made:
                raise InvalidInputError(
                    f"{name}: the scheme was made for {made}; pass {assigned} when making it"
                )

    def _common_profile(self, identity: dict[str, Any], names: Row, revision: int) -> Profile:
        self._check_unchanged()
        return Profile(
            names=names,
            n=self.n,
            k=self.k,
            revision=revision,
            channel=channel_of(self),
            design=self._design_channel,
            lacks_a_design=self._design_channel is not self._made_for[0],
            energy_limit=energy_limit_of(self),
            make_core=lambda: self._core,
            content=identity,
            slots=self.slots,
        )

    @property
    def n(self) -> int:
        """Channel uses in a frame. Those after the last whole slot stay empty."""
        return self._n

    @property
    def k(self) -> int:
        """Bits in a message."""
        return self._core.k

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("_core", "_trace")
        }

    def _revision_and_state(self) -> tuple[int, dict[str, Any]]:
        state = self.__getstate__()
        state.pop("_ka", None)
        return self._profile().revision, state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._core = self._with_slots(self.slots)

    def encode(
        self, messages: ArrayLike, *, ebn0_db: float, rng: np.random.Generator | int
    ) -> NDArray[Any]:
        """Maps ``(users, k)`` bits to ``(users, n)`` codewords within the channel's energy limit.

        ``rng``, a NumPy generator or a seed, makes the transmitters' random choices.
        """
        rows = _arrays.bits("messages", messages, self.k)
        if len(rows) * self._n > _checks.MAX_ARRAY:
            raise InvalidInputError(
                f"messages: {len(rows)} frames of {self._n} symbols are past the limit of "
                f"{_checks.MAX_ARRAY} symbols; encode fewer at a time"
            )
        x = self._core.encode(rows, self._n, self._received_energy(ebn0_db), _arrays.seed_from(rng))
        x *= 10 ** (self._loss_db / 20)
        sent = x.real.copy() if self._design_channel.is_real else x
        return sent.reshape(self._n) if np.ndim(messages) == 1 else sent

    def decode(self, y: ArrayLike, *, ebn0_db: float) -> NDArray[np.uint8]:
        """The messages found in the frame ``y``, as ``(m, k)`` bits, surest first.

        The decoder is blind: it knows only ``y``, that its noise has variance 1, and the nominal
        energy.
        """
        rows = _antenna_rows(y, self._n, self._design_channel)
        listed, self._trace = self._core.decode(rows, self._received_energy(ebn0_db))
        return listed

    @cached_property
    def _loss_db(self) -> float:
        return channels.loss_db(self._made_for[0], self._n)

    def _received_energy(self, ebn0_db: float) -> float:
        """Roughly, where there is a path loss. The core works at that scale."""
        sent_db = _checks.real("ebn0_db", ebn0_db, *channels.energies_db(self._loss_db))
        return self._design_channel.codeword_energy(self.k, sent_db - self._loss_db)


def _antenna_rows(y: ArrayLike, n: int, channel: Channel) -> NDArray[np.complex128]:
    """A received frame as the core takes it: one antenna after the other."""
    frame, shape = _arrays.numeric_array("y", y, allow_complex=True), facts_of(channel).shape(n)
    if frame.shape != shape:
        mistake = ""
        if frame.ndim == 2 and frame.shape[::-1] == shape:
            mistake = "; it is transposed, so pass y.T"
        elif frame.shape == (n,) or (frame.shape[:-1] == (n,) and frame.size != n):
            count = frame.size // n
            antennas = "1 antenna" if count == 1 else f"{count} antennas"
            mistake = f"; it has {antennas}, but the scheme is for {channel}"
            if channel.antennas == 1 and not channel.is_real:
                mistake += ", and spread can be made for any number"
        raise InvalidInputError(f"y: must have shape {shape}, got {frame.shape}{mistake}")
    if channel.is_real and frame.imag.any():
        raise InvalidInputError(f"y: is complex, but {channel} is real, with N(0, 1) noise")
    return np.require(frame.T, np.complex128, ["C", "A"]).reshape(-1)


def is_built_in(scheme: object) -> TypeGuard[BuiltIn]:
    """False for a subclass that changes the encoder or decoder, which the Rust loop would skip."""
    return isinstance(scheme, BuiltIn) and all(
        getattr(getattr(scheme, name), "__func__", None) is getattr(BuiltIn, name)
        for name in ("encode", "decode")
    )


def check_sign_bit(code: LdpcCode | PolarCode | RandomCodebook, carried: int) -> None:
    if carried < code.k:
        warnings.warn(
            f"{code.name} contains the complement of each codeword, which an unknown gain cannot "
            f"be told from; one bit marks the sign, leaving k = {carried}",
            SignBitWarning,
            stacklevel=3,
        )
