"""What draws a channel's frames. Only the trials see a medium: no design and no bound does."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from racfade import _core
from racfade._support import _checks
from racfade.channels import calling
from racfade.channels.facts import Facts
from racfade.channels.fades import FadeControl, Load
from racfade.channels.states import States
from racfade.errors import InvalidInputError

_GAINS_AT_ONCE = 2**20
_MOST_TURNS, _MOST_NORMALS = 1000, 2**25
_INSTANTS_IN_A_TURN = 32


class Paths(NamedTuple):
    """What a channel drew for each user. ``racfade.Frame`` gives the shapes."""

    gains: NDArray[Any] | None = None
    delays: NDArray[np.float64] | None = None
    offsets: NDArray[np.float64] | None = None


class Drawn(NamedTuple):
    y: NDArray[Any]  # (samples, antennas), with its noise
    deep_fades: int = 0
    paths: Paths = Paths()


class Medium(ABC):
    suits_the_core = False
    """Whether the Rust loop draws the same law, from the facts' ``core_model`` and ``law``."""
    has_states = False
    """Whether its frames have them, whatever the scheme and the messages take."""

    @abstractmethod
    def draw(
        self,
        x: NDArray[np.complex128],
        rng: np.random.Generator,
        levels: Sequence[float] = (),
        *,
        keeps_paths: bool = False,
        states: States | None = None,
    ) -> Drawn:
        """The ``levels`` are those of :meth:`fade_control`. Keeping the paths changes no draw."""

    def fade_control(self, chances: Iterable[float], load: Load) -> FadeControl:
        """Levels that a user's power is below with these chances, if it can count such fades."""
        return FadeControl()

    def loss_db(self, n: int) -> float:
        """A round figure for its path loss; 0 if that is so mild that the usual energies serve."""
        return 0.0

    def try_out(self, users: int, n: int) -> None:  # noqa: B027
        """Checks a user's code, and the frame's size, before any work."""


class ByTransmit(Medium):
    """A user's own ``transmit``, of which nothing else is known."""

    def __init__(self, channel: calling.Transmitter) -> None:
        self._channel, self.has_states = channel, calling.takes_states(channel)

    def draw(
        self,
        x: NDArray[np.complex128],
        rng: np.random.Generator,
        levels: Sequence[float] = (),
        *,
        keeps_paths: bool = False,
        states: States | None = None,
    ) -> Drawn:
        return Drawn(calling.with_noise(calling.transmitted(self._channel, x, rng, states), rng))

    def loss_db(self, n: int) -> float:
        return calling.loss_db(self._channel, n)

    def try_out(self, users: int, n: int) -> None:
        calling.try_out(self._channel, users, n)


class CoreMedium(Medium):
    """The Rust core turns N(0, 1) draws into the users' paths, and then into the noise."""

    suits_the_core = True

    def __init__(self, facts: Facts) -> None:
        self._facts, self._core = facts, facts.core_model()

    def draw(
        self,
        x: NDArray[np.complex128],
        rng: np.random.Generator,
        levels: Sequence[float] = (),
        *,
        keeps_paths: bool = False,
        states: States | None = None,
    ) -> Drawn:
        self.try_out(*x.shape)
        normals = rng.standard_normal(self._core.normals_needed(*x.shape))
        rows, deep_fades, paths = self._core.transmit(x, normals, levels)
        y = rows.real.T if self._facts.is_real else rows.T
        kept = paths_of(self._facts, x.shape[1], paths) if keeps_paths else Paths()
        return Drawn(y, deep_fades, kept)

    def without_noise(self, x: NDArray[Any], rng: np.random.Generator) -> NDArray[Any]:
        words = calling.checked_words(x)
        users, n = words.shape
        self.try_out(users, n)
        normals = np.zeros(self._core.normals_needed(users, n))
        rng.standard_normal(out=normals[: users * self._core.normals_for_a_user(n)])
        rows = self._core.transmit(np.ascontiguousarray(words, complex), normals, ())[0]
        return rows.real.T if self._facts.is_real else rows.T

    def fade_control(self, chances: Iterable[float], load: Load) -> FadeControl:
        return self._facts.power.fade_control(chances) if self._facts.is_rayleigh else FadeControl()

    def try_out(self, users: int, n: int) -> None:
        if not self._facts.has_motion:
            return
        if (turns := _doppler_turns(self._facts, n)) > _MOST_TURNS:
            raise InvalidInputError(
                f"max_doppler: turns an echo {turns:.0f} times in a frame, past the limit of "
                f"{_MOST_TURNS}; it is in Hz"
            )
        if users * self._core.normals_for_a_user(n) > _MOST_NORMALS:
            raise InvalidInputError(
                f"channel: the moving gains of {users} users take more than {_MOST_NORMALS} "
                "numbers; use fewer users, echoes or antennas, or a lower max_doppler"
            )


class BlockMedium(Medium):
    """Rayleigh gains that are drawn anew for each ``block`` of channel uses."""

    def __init__(self, block: int, antennas: int) -> None:
        self._block, self._antennas = block, antennas

    def draw(
        self,
        x: NDArray[np.complex128],
        rng: np.random.Generator,
        levels: Sequence[float] = (),
        *,
        keeps_paths: bool = False,
        states: States | None = None,
    ) -> Drawn:
        users, n = x.shape
        if keeps_paths:
            _check_kept(users * math.ceil(n / self._block) * self._antennas)
        kept: list[NDArray[Any]] | None = [] if keeps_paths else None
        # An empty frame is sent as one silent user.
        y = calling.with_noise(self.without_noise(x if users else np.zeros((1, n)), rng, kept), rng)
        gains = None if kept is None else np.concatenate(kept).transpose(1, 0, 2)[:users]
        return Drawn(y, paths=Paths(gains))

    def without_noise(
        self, x: NDArray[Any], rng: np.random.Generator, kept: list[NDArray[Any]] | None = None
    ) -> NDArray[Any]:
        words = calling.checked_words(x)
        users, n = words.shape
        block = min(self._block, n)
        count = math.ceil(n / block)
        blocks = np.pad(words, ((0, 0), (0, count * block - n))).T.reshape(count, block, users)
        heard = []
        at_once = max(_GAINS_AT_ONCE // (max(users, 1) * self._antennas), 1)
        for some in np.split(blocks, range(at_once, count, at_once)):
            shape = len(some), users, 2 * self._antennas
            gains = rng.normal(0, math.sqrt(0.5), shape).view(complex)
            heard.append(some @ gains)
            if kept is not None:
                kept.append(gains)
        return np.concatenate(heard).reshape(-1, self._antennas)[:n]


def _doppler_turns(facts: Facts, n: int) -> float:
    return facts.any_echoes.doppler_turns(facts.symbols_in(n)) if facts.any_echoes else 0.0


def paths_of(facts: Facts, n: int, from_the_core: "_core._Paths") -> Paths:
    gains, delays, offsets = from_the_core
    if (echoes := facts.any_echoes) is None:
        by_antenna = (gains.real if facts.is_real else gains).reshape(len(delays), facts.antennas)
        return Paths(by_antenna, delays if facts.is_asynchronous else None)
    rate = facts.ofdm.spacing if facts.ofdm else echoes.symbol_rate
    late = np.array([delay for delay, _ in echoes.profile_at(rate)])
    tones, symbols = np.array(facts.core_model().tones(n)), facts.symbols_in(n)
    amplitudes = gains.reshape(len(delays), facts.antennas, len(late), len(tones))
    if facts.has_motion:
        enough = math.ceil(_INSTANTS_IN_A_TURN * _doppler_turns(facts, n)) + 1
        instants = np.linspace(0, symbols - 1, symbols if facts.ofdm else min(enough, symbols))
        _check_kept(amplitudes[..., 0].size * len(instants))
        by_echo = (amplitudes @ np.exp(2j * np.pi * np.outer(tones, instants))).transpose(
            0, 3, 2, 1
        )
    else:
        by_echo = amplitudes[..., 0].transpose(0, 2, 1)
    return Paths(by_echo, delays[:, None] + late, offsets)


def _check_kept(gains: int) -> None:
    if gains > _checks.MAX_ARRAY:
        raise InvalidInputError(
            f"channel: the gains of one frame are past the limit of {_checks.MAX_ARRAY}"
        )
