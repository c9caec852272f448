"""The facts of a channel with echoes, on one carrier or under OFDM."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from racfade.channels.echo_power import EchoPower

BLOCK_SUBCARRIERS, BLOCK_SYMBOLS = 12, 14
BLOCK = BLOCK_SUBCARRIERS * BLOCK_SYMBOLS
"""The channel uses in a resource block."""


@dataclass(frozen=True)
class Echoes:
    """In seconds and Hz. The ``profile`` has each echo's delay, and its share of the mean power."""

    profile: tuple[tuple[float, float], ...]
    symbol_rate: float
    max_delay: float
    max_frequency_offset: float
    max_doppler: float = 0.0

    @property
    def in_symbols(self) -> tuple[tuple[float, float], ...]:
        return self.profile_at(self.symbol_rate)

    def profile_at(self, rate: float) -> tuple[tuple[float, float], ...]:
        return tuple((delay * rate, power) for delay, power in self.profile)

    @property
    def latest(self) -> float:
        """By which an echo can be late."""
        return self.max_delay + max(delay for delay, _ in self.profile)

    def most_turns(self, symbols: float) -> float:
        """By which a frequency offset can turn a user's phase in so many symbols."""
        return symbols * self.max_frequency_offset / self.symbol_rate

    def doppler_turns(self, symbols: float) -> float:
        """The same for motion, and one echo."""
        return symbols * self.max_doppler / self.symbol_rate

    def power(self, antennas: int) -> "EchoPower":
        from racfade.channels.echo_power import of_echoes

        return of_echoes(self.in_symbols, antennas)


@dataclass(frozen=True)
class Grid:
    """OFDM's. The ``symbol_rate`` of its ``echoes`` is that of whole OFDM symbols."""

    echoes: Echoes
    subcarriers: int
    spacing: float

    def symbols_in(self, n: int) -> int:
        return math.ceil(n / (self.subcarriers * BLOCK_SYMBOLS)) * BLOCK_SYMBOLS

    def subcarriers_in(self, n: int) -> int:
        """That ``n`` channel uses reach."""
        return min(self.subcarriers, n // BLOCK * BLOCK_SUBCARRIERS + min(n % BLOCK, 12))

    def places(self, uses: "NDArray[Any]") -> "tuple[NDArray[Any], NDArray[Any]]":
        """The symbols and the subcarriers of these channel uses."""
        row, column = divmod(uses // BLOCK, self.subcarriers // BLOCK_SUBCARRIERS)
        symbol, subcarrier = divmod(uses % BLOCK, BLOCK_SUBCARRIERS)
        return row * BLOCK_SYMBOLS + symbol, column * BLOCK_SUBCARRIERS + subcarrier
