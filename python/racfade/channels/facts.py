"""The few facts about a channel that a design or a bound may know. None is of any one frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from racfade import _core
from racfade.channels.echoes import BLOCK, Echoes, Grid
from racfade.channels.fades import GammaPower, Load

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from racfade.channels.echo_power import EchoPower
    from racfade.channels.law import Law

_USERS_OF_A_LAW, _USERS_OF_ECHOES = 10_000, 20_000  # in a sample of powers


@dataclass(frozen=True, kw_only=True)
class Facts:
    """Each default claims nothing, so a channel that states no fact gets no bound and no design."""

    antennas: int
    is_real: bool = False
    has_no_fading: bool = False
    """Whether one antenna hears the plain sum of real codewords, and noise."""
    steady_uses: float = 0
    """For how many channel uses running it is only a fading gain for each user and antenna."""
    is_rayleigh: bool = False
    """Whether those gains, or those of the echoes, are independent and complex Gaussian."""
    law: "Law | None" = None
    """What draws such gains, if they are constant over a frame and known only by their draws."""
    is_asynchronous: bool = False
    """Whether a word has one gain, and is rolled round the frame by any delay."""
    echoes: Echoes | None = None
    """On one carrier."""
    ofdm: Grid | None = None

    @property
    def has_constant_gains(self) -> bool:
        """Whether a gain for each user and antenna, of a known law, is all that it does."""
        return self.steady_uses == math.inf and (self.is_rayleigh or self.law is not None)

    @property
    def has_constant_rayleigh_gains(self) -> bool:
        return self.has_constant_gains and self.is_rayleigh

    @property
    def any_echoes(self) -> Echoes | None:
        return self.ofdm.echoes if self.ofdm else self.echoes

    @property
    def has_motion(self) -> bool:
        return self.any_echoes is not None and self.any_echoes.max_doppler > 0

    @property
    def block(self) -> int:
        """The channel uses in a block of fading, or in a resource block; or else 0."""
        if self.ofdm is not None:
            return BLOCK
        return int(self.steady_uses) if self.steady_uses < math.inf else 0

    @property
    def has_changing_gains(self) -> bool:
        """Whether it is Rayleigh gains that change through a frame, and nothing else."""
        return self.is_rayleigh and (self.block > 0 or (self.echoes is not None and not self.reach))

    def symbols_in(self, n: int) -> int:
        """Of its echoes, that so many channel uses last."""
        return self.ofdm.symbols_in(n) if self.ofdm else n

    def gains_in(self, n: int) -> int:
        """The most independent gains that a word of ``n`` channel uses meets at one antenna."""
        if self.has_motion:
            return n
        if (echoes := self.any_echoes) is None:
            return math.ceil(n / self.block) if self.block else 1
        places = self.ofdm.subcarriers_in(n) if self.ofdm else n
        return min(len({delay for delay, _ in echoes.profile}), places)

    def in_a_slot(self) -> "Facts":
        """As a word sees it that is short enough for such gains to hold."""
        if not self.has_changing_gains:
            return self
        return Facts(antennas=self.antennas, is_rayleigh=True, steady_uses=math.inf)

    @property
    def is_the_papers_model(self) -> bool:
        return self.has_constant_rayleigh_gains and self.antennas == 1

    @property
    def reach(self) -> int:
        """The most symbols by which an echo can be late."""
        if (echoes := self.echoes) is None:
            return 0
        last_echo = max(delay for delay, _ in echoes.in_symbols)
        return math.ceil(echoes.max_delay * echoes.symbol_rate + last_echo)

    @property
    def power(self) -> "GammaPower | EchoPower":
        """The law of a user's power over all antennas, for Rayleigh gains, at one instant."""
        assert self.is_rayleigh
        return self.echoes.power(self.antennas) if self.echoes else GammaPower(self.antennas)

    def typical_powers(self, users: int) -> "Sequence[float] | NDArray[np.float64]":
        """Some users' powers at an antenna, or 1 if all are alike or nothing is known."""
        import numpy as np

        if self.law is not None:
            sample = self.law.powers(Load(users), _USERS_OF_A_LAW, is_limited=False)
            return sample.values / self.antennas
        if self.echoes is not None:
            power = self.echoes.power(self.antennas)
            return power.sample(np.random.default_rng(0), _USERS_OF_ECHOES) / self.antennas
        return GammaPower(self.antennas).typical() if self.is_rayleigh else [1.0]

    def lifted_by(self, decibels: float) -> Self:
        """With a law's gains raised. Bounds and our receivers are made for gains of about 1."""
        if self.law is None or not decibels:
            return self
        return replace(self, law=replace(self.law, lift_db=self.law.lift_db + decibels))

    def shape(self, n: int) -> tuple[int, ...]:
        """Of a received frame."""
        return (n,) if self.antennas == 1 else (n, self.antennas)

    def codeword_energy(self, k: int, ebn0_db: float) -> float:
        return _core.codeword_energy(self.is_real, k, ebn0_db)

    def core_model(self) -> _core.Channel:
        """As the Rust core knows it. A ``law``'s gains must be handed to the core."""
        if self.has_no_fading:
            return _core.Channel.gaussian()
        if self.has_constant_gains:
            return _core.Channel.rayleigh(self.antennas)
        if self.is_rayleigh and self.is_asynchronous:
            return _core.Channel.asynchronous()
        if self.is_rayleigh and (echoes := self.any_echoes) is not None:
            rate, grid = echoes.symbol_rate, self.ofdm
            delay_rate = grid.spacing if grid else rate
            frequencies = echoes.max_frequency_offset / rate, echoes.max_doppler / rate
            return _core.Channel.multipath(
                self.antennas,
                echoes.profile_at(delay_rate),
                (echoes.max_delay * delay_rate, *frequencies),
                grid.subcarriers if grid else None,
            )
        raise ValueError(f"the core has no model of {self}")
