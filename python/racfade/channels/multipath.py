"""``Multipath``: echoes, delays, frequency offsets and motion, on one carrier."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from racfade.channels.echoing import HERTZ, Echoing, in_unit
from racfade.channels.facts import Facts
from racfade.errors import InvalidInputError

_LONGEST_DELAY = 1e6  # in symbols
_RATE = "symbols a second, as in 1.92e6"


@dataclass(frozen=True, repr=False)
class Multipath(Echoing):
    """A radio channel with echoes, on which each user is late and off its frequency.

    A user's delay ``d`` is uniform up to ``max_delay``, and its frequency offset ``v`` is uniform
    within plus or minus ``max_frequency_offset``. At each antenna, each echo ``p`` of the
    ``profile`` has its own Rayleigh gain ``g_p``, and their mean powers add up to 1. The signal is
    band-limited and the frame is cyclic, so a delay need not be a whole number of symbols::

        y[t] = sum over users of exp(2 pi i v t / symbol_rate) IDFT(DFT(x) H)[t] + noise,
        H(f) = sum over p of g_p exp(-2 pi i f (d + delay_p)).

    With a ``max_doppler``, users move: each ``g_p`` is a Gaussian process with the correlation
    ``J0(2 pi max_doppler dt)``. A symbol takes the gains of the instant at which it is sent.

    Times are in seconds and frequencies in Hz. The noise and the energy are as in
    :class:`Rayleigh`. The profile is ``flat``; ``epa``, ``eva`` or ``etu``, of 3GPP TS 36.101; or
    ``tdl-a``, ``tdl-b`` or ``tdl-c``, of TR 38.901, which take a ``delay_spread`` (100 ns if not
    given). For a profile of your own, give ``delays`` and ``powers_db`` in its place.

    >>> Multipath("tdl-c", delay_spread=300e-9, antennas=2)
    Multipath(profile='tdl-c', antennas=2, delay_spread=3e-07)
    >>> Multipath(delays=[0, 2e-6], powers_db=[0, 0]).echoes
    ((0.0, 0.5), (2e-06, 0.5))
    """

    name: ClassVar[str] = "multipath"
    _TITLE: ClassVar[str] = "Multipath"
    profile: str = "etu"
    symbol_rate: float = 1.92e6
    max_delay: float = 8e-6
    max_frequency_offset: float = 100.0
    antennas: int = 1
    _: KW_ONLY
    delay_spread: float | None = None
    delays: Sequence[float] | None = None
    powers_db: Sequence[float] | None = None
    max_doppler: float = 0.0

    def __post_init__(self) -> None:
        rate = in_unit("symbol_rate", self.symbol_rate, 1, 1e12, _RATE)
        offset = in_unit("max_frequency_offset", self.max_frequency_offset, 0, 1e12, HERTZ)
        if rate < 2 * offset and offset == Multipath.max_frequency_offset:
            raise InvalidInputError(
                f"symbol_rate: {rate:g} is too low for a max_frequency_offset of {offset:g} Hz; "
                f"it is in {_RATE}"
            )
        self._check(_LONGEST_DELAY / rate, rate / 2, symbol_rate=rate)

    def _facts(self) -> Facts:
        echoes = self._echoes_at(self.symbol_rate)
        return Facts(antennas=self.antennas, is_rayleigh=True, echoes=echoes)
