"""The channels that a run is on, each with its settings and with what the schemes are made for."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

from racfade import channels
from racfade._support import _settings
from racfade._support._settings import Value, Values
from racfade._support._user_code import made_by, name_of_maker, parameters_of, takes_any_keyword
from racfade.channels import PAPERS, Channel
from racfade.errors import InvalidInputError
from racfade.schemes.messages import Messages


class Loaded(NamedTuple):
    """A user's channel, or what makes it, with how the command line named it."""

    given: Any
    reference: str
    antennas: int | None = None


@dataclass(frozen=True)
class Place:
    channel: Channel | None = None  # None leaves each scheme on its own
    values: Values = field(default_factory=dict)
    given: Any = None  # what the channel came from
    designed_for: Channel | Loaded | str | None = None
    messages: Messages | None = None

    @cached_property
    def design(self) -> Channel | None:
        """What the schemes must be made for, if that is not the channel."""
        if (given := self.designed_for) is None:
            return None
        try:
            if isinstance(given, str):
                return channels.named(given, (self.channel or PAPERS).antennas)
            return channels.checked(_unwrapped(given))
        except InvalidInputError as error:
            raise InvalidInputError(f"designed_for: {str(error).partition(': ')[2]}") from None


class Places(tuple[Place, ...]):
    """Stands for the channels that it was made from, so that they are not made again."""


def _unwrapped(given: Any) -> Any:
    return given.given if isinstance(given, Loaded) else given


def _maker_of(given: Any) -> tuple[Any, list[str] | None]:
    """With the names of its settings, or None if it takes any."""
    if isinstance(given, Channel):
        record: Any = given
        fields = dataclasses.fields(record) if dataclasses.is_dataclass(record) else ()
        return partial(dataclasses.replace, record), [each.name for each in fields]
    if not callable(given):
        return given, []
    return given, None if takes_any_keyword(given) else list(parameters_of(given))


def places_from(
    given: Any,
    grid: Mapping[str, list[Value]],
    usual: Channel = PAPERS,
    designed_for: Any = None,
    messages: object = None,
) -> list[Place]:
    """One for each channel that is ``given``, in each combination of the settings that it takes."""
    if isinstance(given, Places):
        return list(given)
    sent = Messages.checked(messages)
    if given is None and not grid:
        place = Place(designed_for=designed_for, messages=sent)
        if (design := place.design) is None:
            return [place]
        given = channels.Rayleigh(design.antennas)
    listed = given if type(given) in (list, tuple) else [usual if given is None else given]
    if not listed:
        raise InvalidInputError("channel: needs at least one channel")
    makers = [_maker_of(_unwrapped(each)) for each in listed]
    for name in grid:
        if not any(names is None or name in names for _, names in makers):
            owners = " or ".join(name_of_maker(_unwrapped(each)) for each in listed)
            existing = dict.fromkeys(each for _, names in makers for each in names or ())
            raise _settings.refusal(name, f"the channel {owners}", existing)
    places = []
    for each, (maker, names) in zip(listed, makers, strict=True):
        own = {name: values for name, values in grid.items() if names is None or name in names}
        for values in _settings.combinations(own):
            made = plain = _unwrapped(each)
            if values or (grid and not isinstance(plain, Channel)):
                passed = _settings.as_passed(values)
                made = made_by(f"{name_of_maker(plain)}()", maker, blamed="channel", **passed)
            places.append(Place(channels.checked(made), values, each, designed_for, sent))
    return places
