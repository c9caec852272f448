"""A scheme or a channel that is still to be made, so that it can be given settings."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from inspect import isfunction
from typing import Any

from racfade import _checks, _settings, channels
from racfade._settings import Value, Values
from racfade._user_code import made_by
from racfade.baselines.catalogue import ALL, BASELINES, listing_for
from racfade.channels import PAPERS, Channel
from racfade.errors import InvalidInputError
from racfade.own_code.making import made_from, makes_schemes
from racfade.own_code.matlab import MatlabScheme
from racfade.schemes import registry
from racfade.schemes.protocol import parameters_of, takes_any_keyword


@dataclass(frozen=True)
class Recipe:
    """``given`` is the name of a scheme of ours, a scheme, or what makes one."""

    given: Any
    name: str
    asked: Mapping[str, Any] = field(default_factory=dict)  # which it must follow
    offered: Mapping[str, Any] = field(default_factory=dict)  # if it has such parameters
    is_from_python: bool = False  # and not named by a flag

    @classmethod
    def of(cls, given: Any, offered: Mapping[str, Any]) -> list["Recipe"]:
        """One for each scheme in a list."""
        if type(given) in (list, tuple):
            if not given:
                raise InvalidInputError("scheme: needs at least one scheme")
            return [recipe for each in given for recipe in cls.of(each, offered)]
        if isinstance(given, Recipe):
            return [dataclasses.replace(given, offered={**given.offered, **offered})]
        if isinstance(given, str):
            return [cls.named(given, {}, offered)]
        return [cls(given, _name_of(given), offered=offered, is_from_python=True)]

    @classmethod
    def named(cls, name: str, asked: Mapping[str, Any], offered: Mapping[str, Any]) -> "Recipe":
        """A baseline is a class, and is made as a user's is."""
        if name == ALL:
            raise InvalidInputError(f"scheme: {ALL} are several curves, which benchmark can draw")
        if _checks.choice("scheme", name, [*registry.SCHEMES, *BASELINES]) in BASELINES:
            return cls(BASELINES[name].scheme_class, name, asked, offered)
        return cls(name, name, asked, offered)

    @property
    def is_ours(self) -> bool:
        """Whether it makes a built-in scheme or a baseline, by that scheme's own rule."""
        maker = self.given.func if isinstance(self.given, partial) else self.given
        return isinstance(maker, str) or (
            isinstance(maker, type) and listing_for(maker) is not None
        )

    @property
    def settings(self) -> list[str]:
        if isinstance(self.given, str):
            return registry.SCHEMES[self.given].settings
        if isinstance(self.given, MatlabScheme):
            return self.given._setting_names
        listed = list(parameters_of(self.given)) if makes_schemes(self.given) else []
        return [name for name in listed if name not in _settings.RESERVED]

    def takes(self, name: str) -> bool:
        if isinstance(self.given, MatlabScheme):
            return self.given._mentions(name)
        return name in self.settings or (
            makes_schemes(self.given) and takes_any_keyword(self.given)
        )

    def made(self, values: Mapping[str, Any], channel: Channel | None) -> Any:
        """Some schemes, or a function of Ka. The ``channel`` is one that it must run on."""
        values = _settings.as_passed(values)
        asked = {**self.asked, **({} if channel is None else {"channel": channel})}
        for name in values.keys() & asked.keys():
            raise InvalidInputError(f"settings: {name} is also given by its own option")
        if isinstance(self.given, str):
            return registry.made(self.given, **{**self.offered, **asked, **values})
        if not self.is_from_python:
            return made_from(self.given, self.name, asked, self.offered, "ka", values)
        if not (asked or self.offered or values):
            return self.given
        # A function may call Ka what it likes.
        parameters = parameters_of(self.given) if isfunction(self.given) else {}
        filled = (*_settings.RESERVED, *values)
        unfilled = (name for name, is_needed in parameters.items() if is_needed)
        first_open = next((name for name in unfilled if name not in filled), "ka")
        ka_name = "ka" if "ka" in parameters else first_open
        return made_from(self.given, self.name, asked, self.offered, ka_name, values)


class Curves(tuple[Recipe, ...]):
    """Schemes that each get rows of their own, where those of a plain list would compete."""


def curves_of(given: Any) -> list[list[Recipe]]:
    return [[each] for each in given] if isinstance(given, Curves) else [Recipe.of(given, {})]


def _name_of(given: Any) -> str:
    if isinstance(given, MatlabScheme):
        return given._path.name
    inner = given.func if isinstance(given, partial) else given
    return str(getattr(inner, "__name__", type(inner).__name__))


def channels_from(
    given: Any, grid: Mapping[str, list[Value]], usual: Channel = PAPERS
) -> list[tuple[Any, Values]]:
    """Each channel with its settings. With none to set, it is just what was ``given``."""
    if not grid:
        return [(None if given is None else channels.checked(given), {})]
    given = usual if given is None else given
    maker, names = given, list(parameters_of(given)) if callable(given) else []
    if isinstance(given, Channel):
        is_a_record = dataclasses.is_dataclass(given)
        maker = partial(dataclasses.replace, given)
        names = [each.name for each in dataclasses.fields(given)] if is_a_record else []  # type: ignore[arg-type]
    for name in grid:
        if name not in names and (isinstance(given, Channel) or not takes_any_keyword(given)):
            raise _settings.refusal(name, f"the channel {_name_of(given)}", names)

    def made(values: Values) -> Channel:
        passed = _settings.as_passed(values)
        return channels.checked(made_by(f"{_name_of(given)}()", maker, blamed="channel", **passed))

    return [(made(each), each) for each in _settings.combinations(grid)]
