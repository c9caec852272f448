"""``Multipath``: echoes, delays and frequency offsets."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar

from racfade import _checks, _core
from racfade._settings import Values
from racfade.channels import echo_profiles
from racfade.channels.facts import Echoes, Facts
from racfade.channels.in_the_core import InTheCore
from racfade.channels.labels import Label, title_of
from racfade.errors import InvalidInputError

_OWN = "own"
_MOST_ECHOES = 256
_LONGEST_DELAY = 1e6  # in symbols
_SECONDS, _HERTZ = "seconds, as in 300e-9 for 300 ns", "Hz"
_RATE = "symbols a second, as in 1.92e6"


@dataclass(frozen=True, repr=False)
class Multipath(InTheCore):
    """A radio channel with echoes, on which each user is late and off its frequency.

    A user's delay ``d`` is uniform up to ``max_delay``, and its frequency offset ``v`` is uniform
    within plus or minus ``max_frequency_offset``. At each antenna, each echo ``p`` of the
    ``profile`` has its own Rayleigh gain ``g_p``, and their mean powers add up to 1. The signal is
    band-limited and the frame is cyclic, so a delay need not be a whole number of symbols::

        y[t] = sum over users of exp(2 pi i v t / symbol_rate) IDFT(DFT(x) H)[t] + noise,
        H(f) = sum over p of g_p exp(-2 pi i f (d + delay_p)).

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
    profile: str = "etu"
    symbol_rate: float = 1.92e6
    max_delay: float = 8e-6
    max_frequency_offset: float = 100.0
    antennas: int = 1
    _: KW_ONLY
    delay_spread: float | None = None
    delays: Sequence[float] | None = None
    powers_db: Sequence[float] | None = None

    def __post_init__(self) -> None:
        rate = _in_unit("symbol_rate", self.symbol_rate, 1, 1e12, _RATE)
        offset = _in_unit("max_frequency_offset", self.max_frequency_offset, 0, 1e12, _HERTZ)
        if rate < 2 * offset and offset == Multipath.max_frequency_offset:
            raise InvalidInputError(
                f"symbol_rate: {rate:g} is too low for a max_frequency_offset of {offset:g} Hz; "
                f"it is in {_RATE}"
            )
        longest = _LONGEST_DELAY / rate
        checked: dict[str, object] = {
            "symbol_rate": rate,
            "max_delay": _in_unit("max_delay", self.max_delay, 0, longest, _SECONDS),
            "max_frequency_offset": _in_unit("max_frequency_offset", offset, 0, rate / 2, _HERTZ),
            "antennas": _checks.integer("antennas", self.antennas, 1, _core.MAX_ANTENNAS),
        }
        checked |= self._checked_profile(longest)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _checked_profile(self, longest: float) -> dict[str, object]:
        if not isinstance(self.profile, str):
            raise InvalidInputError(
                "profile: must be a name; give your own as delays and powers_db"
            )
        if self.delays is None and self.powers_db is None:
            names = [*echo_profiles.IN_SECONDS, *echo_profiles.IN_DELAY_SPREADS]
            checked: dict[str, object] = {
                "profile": _checks.choice("profile", self.profile.lower(), names)
            }
        elif self.profile not in (Multipath.profile, _OWN):
            raise InvalidInputError(f"profile: give {self.profile} or your own delays, not both")
        else:
            delays = _numbers("delays", self.delays, 0, longest, _SECONDS)
            powers_db = _numbers("powers_db", self.powers_db, -300, 300, "dB")
            if len(delays) != len(powers_db):
                raise InvalidInputError(
                    f"powers_db: has {len(powers_db)}, for {len(delays)} delays"
                )
            checked = {"profile": _OWN, "delays": delays, "powers_db": powers_db}
        if self.delay_spread is None:
            return checked
        spread = _in_unit("delay_spread", self.delay_spread, 0, longest / 10, _SECONDS)
        if checked["profile"] not in echo_profiles.IN_DELAY_SPREADS:
            takers = ", ".join(echo_profiles.IN_DELAY_SPREADS)
            raise InvalidInputError(f"delay_spread: applies only to the profiles {takers}")
        return checked | {"delay_spread": spread}

    @property
    def echoes(self) -> tuple[tuple[float, float], ...]:
        """Each echo's delay in seconds, and its share of the mean power."""
        if self.delays is not None and self.powers_db is not None:
            listed = tuple(zip(self.delays, self.powers_db, strict=True))
        elif self.profile in echo_profiles.IN_SECONDS:
            listed = echo_profiles.IN_SECONDS[self.profile]
        else:
            spread = self.delay_spread
            spread = echo_profiles.NOMINAL_DELAY_SPREAD if spread is None else spread
            scaled = echo_profiles.IN_DELAY_SPREADS[self.profile]
            listed = tuple((delay * spread, power_db) for delay, power_db in scaled)
        total = math.fsum(10 ** (power_db / 10) for _, power_db in listed)
        return tuple((delay, 10 ** (power_db / 10) / total) for delay, power_db in listed)

    def _changed(self) -> dict[str, Any]:
        values = {each: getattr(self, each.name) for each in fields(self)}
        return {each.name: value for each, value in values.items() if value != each.default}

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self._changed().items())
        return f"Multipath({', '.join(shown)})"

    def _facts(self) -> Facts:
        echoes = Echoes(self.echoes, self.symbol_rate, self.max_delay, self.max_frequency_offset)
        return Facts(antennas=self.antennas, is_rayleigh=True, echoes=echoes)

    def _label(self) -> Label:
        profile = "your profile" if self.profile == _OWN else self.profile.upper()
        title = title_of(f"Multipath ({profile.replace('FLAT', 'flat')})", self.antennas)
        settings: Values = {
            name: " ".join(map(repr, value)) if isinstance(value, tuple) else value
            for name, value in self._changed().items()
            if name != "antennas"
        }
        return Label(self.name, self.antennas, title, settings)


def _in_unit(name: str, given: object, least: float, most: float, unit: str) -> float:
    try:
        return _checks.real(name, given, least, most)
    except InvalidInputError as error:
        raise InvalidInputError(f"{error}; it is in {unit}") from None


def _numbers(name: str, given: object, least: float, most: float, unit: str) -> tuple[float, ...]:
    """Text is for ``--set``, where commas would make a sweep."""
    try:
        listed = [*map(float, given.split())] if isinstance(given, str) else list(given)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        listed = []
    if not 1 <= len(listed) <= _MOST_ECHOES:
        raise InvalidInputError(
            f"{name}: must list a number for each of 1 to {_MOST_ECHOES} echoes, with spaces "
            "between them if it is text"
        )
    return tuple(_in_unit(name, each, least, most, unit) for each in listed)
