"""What ``Multipath`` and ``Ofdm`` share: a profile of echoes, and checks that name the units."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar

from racfade import _core
from racfade._support import _checks
from racfade._support._settings import Values
from racfade.channels import echo_profiles
from racfade.channels.echoes import Echoes
from racfade.channels.in_the_core import InTheCore
from racfade.channels.labels import Label, title_of
from racfade.errors import InvalidInputError

_OWN = "own"
_MOST_ECHOES = 256
_SECONDS, HERTZ = "seconds, as in 300e-9 for 300 ns", "Hz"
_DOPPLER = "Hz: the speed times the carrier's frequency, over the speed of light"


class Echoing(InTheCore):
    """A subclass is a frozen dataclass with these fields."""

    name: ClassVar[str]
    _TITLE: ClassVar[str]
    profile: str
    max_delay: float
    max_frequency_offset: float
    max_doppler: float
    delay_spread: float | None
    delays: Sequence[float] | None
    powers_db: Sequence[float] | None

    def _check(self, longest: float, highest: float, **checked: object) -> None:
        """Against the ``longest`` delay and the ``highest`` frequency that it can take."""
        offset = self.max_frequency_offset
        checked |= {
            "max_delay": in_unit("max_delay", self.max_delay, 0, longest, _SECONDS),
            "max_frequency_offset": in_unit("max_frequency_offset", offset, 0, highest, HERTZ),
            "max_doppler": in_unit("max_doppler", self.max_doppler, 0, highest, _DOPPLER),
            "antennas": _checks.integer("antennas", self.antennas, 1, _core.MAX_ANTENNAS),
        }
        for name, value in (checked | self._checked_profile(longest)).items():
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
        elif self.profile not in (type(self).profile, _OWN):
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
        spread = in_unit("delay_spread", self.delay_spread, 0, longest / 10, _SECONDS)
        is_given = spread != type(self).delay_spread
        if is_given and checked["profile"] not in echo_profiles.IN_DELAY_SPREADS:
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

    def _echoes_at(self, symbol_rate: float) -> Echoes:
        limits = self.max_delay, self.max_frequency_offset, self.max_doppler
        return Echoes(self.echoes, symbol_rate, *limits)

    def _changed(self) -> dict[str, Any]:
        record: Any = self
        values = {each: getattr(self, each.name) for each in fields(record)}
        return {each.name: value for each, value in values.items() if value != each.default}

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self._changed().items())
        return f"{self.name.title()}({', '.join(shown)})"

    def _label(self) -> Label:
        profile = {_OWN: "your profile", "flat": "flat"}.get(self.profile, self.profile.upper())
        motion = f", {self.max_doppler:g} Hz of Doppler" if self.max_doppler else ""
        settings: Values = {
            name: " ".join(map(repr, value)) if isinstance(value, tuple) else value
            for name, value in self._changed().items()
            if name != "antennas" and value is not None
        }
        if self.delay_spread is None and type(self).delay_spread is not None:
            settings["delay_spread"] = echo_profiles.NOMINAL_DELAY_SPREAD
        title = title_of(f"{self._TITLE} ({profile}{motion})", self.antennas)
        return Label(self.name, self.antennas, title, settings)


def in_unit(name: str, given: object, least: float, most: float, unit: str) -> float:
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
    return tuple(in_unit(name, each, least, most, unit) for each in listed)
