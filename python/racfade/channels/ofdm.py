"""``Ofdm``: echoes and motion, on a grid of subcarriers."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from racfade._support import _checks
from racfade.channels.echoes import BLOCK_SUBCARRIERS, BLOCK_SYMBOLS, Grid
from racfade.channels.echoing import Echoing, in_unit
from racfade.channels.facts import Facts
from racfade.errors import InvalidInputError

_MOST_SUBCARRIERS = 2**16
_LONGEST_DELAY = 100  # in symbols
_PREFIX = 1 / BLOCK_SYMBOLS  # of a symbol without it
# Of the spacing. An offset so large leaks about a hundredth of a user's power.
_FAIR_OFFSET = 0.05


@dataclass(frozen=True, repr=False)
class Ofdm(Echoing):
    """Orthogonal frequency-division multiplexing (OFDM), with the echoes of :class:`Multipath`.

    A codeword fills one resource block, of 12 subcarriers by 14 symbols, a symbol at a time. It
    then fills the next block in frequency, and after the last goes on in time. So any 168 channel
    uses in a row lie close together. With ``T = (15 / 14) / spacing``, a user's gain at the
    subcarrier ``f`` of the symbol ``t`` is::

        exp(2 pi i v t T) sum over p of g_p(t T) exp(-2 pi i f spacing (d + delay_p)).

    ``subcarriers`` is a multiple of 12, and their ``spacing`` is in Hz. The other settings are
    those of :class:`Multipath`. Subcarriers do not leak into each other, and the cyclic prefix
    costs nothing. A ``RuntimeWarning`` says when the delays or the offsets make that unfair.

    >>> Ofdm(antennas=16, max_doppler=200)
    Ofdm(max_doppler=200.0, antennas=16)
    """

    name: ClassVar[str] = "ofdm"
    _TITLE: ClassVar[str] = "OFDM"
    subcarriers: int = 240
    spacing: float = 15e3
    profile: str = "tdl-c"
    delay_spread: float | None = 300e-9
    max_delay: float = 0.0
    max_doppler: float = 0.0
    max_frequency_offset: float = 0.0
    antennas: int = 1
    _: KW_ONLY
    delays: Sequence[float] | None = None
    powers_db: Sequence[float] | None = None

    def __post_init__(self) -> None:
        count = _checks.integer("subcarriers", self.subcarriers, 1, _MOST_SUBCARRIERS)
        if count % BLOCK_SUBCARRIERS:
            raise InvalidInputError(
                f"subcarriers: must be a multiple of {BLOCK_SUBCARRIERS}, which are a resource "
                f"block, got {count}"
            )
        spacing = in_unit("spacing", self.spacing, 1e3, 1e8, "Hz, as in 15e3 for 15 kHz")
        self._check(_LONGEST_DELAY / spacing, spacing, subcarriers=count, spacing=spacing)
        self._warn_if_unfair()

    def _warn_if_unfair(self) -> None:
        latest, prefix = self._resources.echoes.latest, _PREFIX / self.spacing
        offset, problems = self.max_frequency_offset + self.max_doppler, []
        if latest > prefix:
            problems.append(
                f"max_delay and the last echo come to {latest:.3g} s, past the cyclic prefix of "
                f"{prefix:.3g} s"
            )
        if offset > _FAIR_OFFSET * self.spacing:
            problems.append(
                f"max_frequency_offset and max_doppler come to {offset / self.spacing:.0%} of the "
                "spacing"
            )
        for problem in problems:
            message = f"{problem}; real subcarriers would leak into each other, but Ofdm's do not"
            warnings.warn(message, RuntimeWarning, stacklevel=4)

    @property
    def _resources(self) -> Grid:
        return Grid(self._echoes_at(self.spacing / (1 + _PREFIX)), self.subcarriers, self.spacing)

    def _facts(self) -> Facts:
        return Facts(antennas=self.antennas, is_rayleigh=True, ofdm=self._resources)
