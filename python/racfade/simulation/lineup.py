"""The schemes that compete for one curve: each recipe, in each combination of its settings."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from racfade import _settings
from racfade._settings import Value, Values
from racfade.channels import Channel
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.own_code import making
from racfade.own_code.recipe import Recipe
from racfade.schemes.protocol import channel_of
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest


def check_names(recipes: Sequence[Recipe], grid: Mapping[str, object]) -> None:
    """A setting goes to the schemes that take it, and one must."""
    for name in grid:
        if not recipes:
            raise InvalidInputError(f"settings: {name} needs a scheme")
        if not any(recipe.takes(name) for recipe in recipes):
            owner = " or ".join(dict.fromkeys(recipe.name for recipe in recipes))
            existing = dict.fromkeys(each for recipe in recipes for each in recipe.settings)
            raise _settings.refusal(name, owner, existing)


def report_refusal(what: str | None, ka: int, error: Exception) -> None:
    message = f"{what or 'a scheme'} is skipped at Ka = {ka}: {error}"
    warnings.warn(message, RuntimeWarning, stacklevel=3)


class Lineup:
    def __init__(
        self,
        recipes: Sequence[Recipe],
        grid: Mapping[str, list[Value]],
        channel: Channel | None,
        channel_values: Values,
    ) -> None:
        self._channel, self._channel_values = channel, channel_values
        self._entries = [
            (recipe, values)
            for recipe in recipes
            for values in _settings.combinations({n: grid[n] for n in grid if recipe.takes(n)})
        ]
        self._made: dict[int, Any] = {}
        self._schemes: dict[tuple[object, ...], list[making.Made]] = {}
        self._tested: dict[tuple[int, int], SchemeUnderTest] = {}
        self._reported: set[tuple[str | None, int, str]] = set()

    def _maker(self, index: int) -> Any:
        if index not in self._made:
            recipe, values = self._entries[index]
            self._made[index] = recipe.made(values, self._channel)
        return self._made[index]

    def _schemes_for(
        self, index: int, ka: int, criterion: Criterion, pupe: float | None
    ) -> list[making.Made]:
        """Targets share the schemes, and so the frames, of a maker that does not take them."""
        maker, design = self._maker(index), criterion.design
        if pupe is not None and making.takes(maker, "pupe"):
            design |= {"pupe": pupe}
        if (key := (index, ka, *design.items())) not in self._schemes:
            self._schemes[key] = making.schemes_for(maker, ka, design)
        return self._schemes[key]

    def takes(self, parameter: str) -> bool:
        """Of the makers that have been used."""
        return making.takes(list(self._made.values()), parameter)

    def at(
        self,
        ka: int,
        csi: str,
        criterion: Criterion,
        pupe: float | None = None,
        *,
        one_slot: bool = False,
    ) -> list[list[SchemeUnderTest]]:
        """The schemes of each combination that is not refused. Each Ka shares those that it can."""
        accepted, refused = [], []
        for index, (_, values) in enumerate(self._entries):
            text = _settings.text_of(values, self._channel_values)
            try:
                schemes = []
                for scheme, took_ka in self._schemes_for(index, ka, criterion, pupe):
                    if (key := (index, id(scheme))) not in self._tested:
                        of_channel = channel_of(scheme)._own_settings | self._channel_values
                        chosen = _settings.text_of(values, of_channel)
                        self._tested[key] = SchemeUnderTest(scheme, one_slot, took_ka, chosen)
                    self._tested[key].check(ka, csi, criterion)
                    schemes.append(self._tested[key])
                accepted.append(schemes)
            except InvalidInputError as error:
                if not values:
                    raise
                refused.append((text, error))
        if not accepted:
            raise refused[0][1]
        for text, refusal in refused:
            if (news := (text, ka, str(refusal))) not in self._reported:
                self._reported.add(news)
                report_refusal(text, ka, refusal)
        return accepted
