"""A scheme or a channel that is still to be made, so that it can be given settings."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from inspect import isfunction
from typing import Any

from racfade._support import _checks, _settings
from racfade._support._user_code import name_of_maker, parameters_of, takes_any_keyword
from racfade.channels import PAPERS, Channel
from racfade.errors import InvalidInputError
from racfade.own_code.making import made_from, makes_schemes, takes_ka
from racfade.own_code.matlab import MatlabScheme
from racfade.schemes import registry


@dataclass(frozen=True)
class Recipe:
    """``given`` is the name of a scheme of ours, a scheme, or what makes one."""

    given: Any
    name: str
    asked: Mapping[str, Any] = field(default_factory=dict)  # which it must follow
    offered: Mapping[str, Any] = field(default_factory=dict)  # if it has such parameters
    is_from_python: bool = False  # and not named by a flag
    reference: str | None = None  # what `--scheme` would be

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
        if name == registry.ALL:
            raise InvalidInputError(f"scheme: {name} are several curves, which benchmark can draw")
        entry = registry.SCHEMES[_checks.choice("scheme", name, registry.SCHEMES)]
        given = entry.scheme_class if entry.is_baseline else name
        return cls(given, name, asked, offered, reference=name)

    @property
    def is_ours(self) -> bool:
        """Whether it makes a built-in scheme or a baseline, by that scheme's own rule."""
        maker = self.given.func if isinstance(self.given, partial) else self.given
        return isinstance(maker, str) or (
            isinstance(maker, type) and registry.baseline_of(maker) is not None
        )

    @property
    def settings(self) -> list[str]:
        if isinstance(self.given, str):
            return registry.SCHEMES[self.given].settings or []
        if isinstance(self.given, MatlabScheme):
            return self.given._setting_names
        listed = list(parameters_of(self.given)) if makes_schemes(self.given) else []
        return [name for name in listed if name not in _settings.RESERVED]

    def takes(self, name: str) -> bool:
        if name == _settings.KA:
            if isinstance(self.given, str):
                return hasattr(registry.SCHEMES[self.given].scheme_class, "for_load")
            return takes_ka(self.given, by_position=self.is_from_python)
        if isinstance(self.given, MatlabScheme):
            return self.given._mentions(name)
        return name in self.settings or (
            makes_schemes(self.given) and takes_any_keyword(self.given)
        )

    def made(self, values: Mapping[str, Any], channel: Channel | None) -> Any:
        """Some schemes, or a function of Ka. The ``channel`` is what it is to be made for."""
        values = _settings.as_passed({n: each for n, each in values.items() if n != _settings.KA})
        asked = {**self.asked, **({} if channel is None else {"channel": channel})}
        for name in values.keys() & asked.keys():
            raise InvalidInputError(f"settings: {name} is also given by its own option")
        if isinstance(self.given, str):
            options = {"channel": PAPERS, **self.offered, **asked, **values}
            return registry.SCHEMES[self.given].module.from_options(**options)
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
    return given._path.name if isinstance(given, MatlabScheme) else name_of_maker(given)
