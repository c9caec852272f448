"""The schemes that compete for one curve: each recipe, in each combination of its settings."""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

from racfade import channels
from racfade._support import _settings
from racfade._support._settings import Value, Values
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.own_code import making
from racfade.own_code.places import Place
from racfade.own_code.recipe import Recipe
from racfade.schemes.profile import Profile
from racfade.schemes.protocol import channel_of
from racfade.simulation import forewarning, origins
from racfade.simulation.trials.scheme_under_test import MOST_IN_MEMORY, Remade, SchemeUnderTest

Design = tuple[tuple[str, object], ...]


def report_refusal(what: str | None, ka: int, error: Exception) -> None:
    message = f"{what or 'a scheme'} is skipped at Ka = {ka}: {error}"
    warnings.warn(message, RuntimeWarning, stacklevel=3)


@dataclass(eq=False)
class _Entry:
    """A recipe, with one combination of its settings."""

    recipe: Recipe
    values: Values
    takes: set[str] | None = None  # of the targets that a search may pass
    tested: dict[tuple[int, Design], list[SchemeUnderTest]] = field(default_factory=dict)


@dataclass
class _Made:
    """What an entry holds in memory."""

    maker: Any
    schemes: dict[tuple[int, Design], list[making.Made]] = field(default_factory=dict)


class Lineup:
    """Each recipe comes with the settings that go to it. ``tune`` adds those of its own grid.

    ``check`` sees each scheme before any trial of it, and may end the run.
    """

    def __init__(
        self,
        recipes: Sequence[tuple[Recipe, Mapping[str, list[Value]]]],
        place: Place,
        *,
        tune: bool = False,
        check: Callable[[Profile], None] = lambda _: None,
        forewarns: bool = True,
    ) -> None:
        self._check, self._forewarns, self._place, self._tune = check, forewarns, place, tune
        self._origins = origins.Origins(place)
        self._entries = [
            _Entry(recipe, values)
            for recipe, grid in recipes
            for values in _settings.combinations(grid)
        ]
        self._neighbours: dict[tuple[_Entry, str, Value], _Entry] = {}
        # A user's scheme may be large, so of many only a few are kept. The rest are made again.
        self._keeps_all = len(self._entries) <= MOST_IN_MEMORY or all(
            isinstance(recipe.given, str) or not grid for recipe, grid in recipes
        )
        self._made = lru_cache(None if self._keeps_all else MOST_IN_MEMORY)(self._make)
        self._reported: set[tuple[object, ...]] = set()

    def _make(self, entry: _Entry) -> _Made:
        is_offered = "channel" in entry.recipe.offered
        channel = self._place.design or (None if is_offered else self._place.channel)
        return _Made(entry.recipe.made(entry.values, channel))

    def _schemes(self, entry: _Entry, ka: int, design: Design) -> list[making.Made]:
        made = self._made(entry)
        if isinstance(asked := entry.values.get(_settings.KA), int):
            ka = asked
        if (ka, design) not in made.schemes:
            made.schemes[ka, design] = making.schemes_for(made.maker, ka, dict(design))
        return made.schemes[ka, design]

    def _scheme(self, entry: _Entry, ka: int, design: Design, place: int) -> Any:
        return self._schemes(entry, ka, design)[place].scheme

    def _tested(
        self, entry: _Entry, ka: int, criterion: Criterion, pupe: float | None, one_slot: bool
    ) -> list[SchemeUnderTest]:
        """Targets and Kas share the schemes, and so the frames, that a maker gives them alike."""
        if entry.takes is None:
            maker = self._made(entry).maker
            entry.takes = {each for each in ("pupe", "false_alarms") if making.takes(maker, each)}
        asked = {"pupe": pupe} if pupe is not None and "pupe" in entry.takes else {}
        design = tuple((criterion.design | asked).items())
        if (ka, design) in entry.tested:
            return entry.tested[ka, design]
        earlier = (each for some in entry.tested.values() for each in some if self._keeps_all)
        known, found = {id(each.scheme): each for each in earlier}, []
        for place, (scheme, took_ka) in enumerate(self._schemes(entry, ka, design)):
            if id(scheme) not in known:
                self._check_design(entry, scheme)
                run_on = self._place.channel or channel_of(scheme)
                of_channel = channels.label_of(run_on).settings | self._place.values
                chosen = _settings.text_of(entry.values, of_channel)
                remade = Remade(partial(self._scheme, entry, ka, design, place))
                source = scheme if self._keeps_all else remade
                known[id(scheme)] = SchemeUnderTest(
                    source,
                    one_slot,
                    took_ka,
                    chosen,
                    channel=self._place.channel,
                    asked_ka=entry.values.get(_settings.KA),
                    messages=self._place.messages,
                )
                known[id(scheme)].origin = self._origins.of(
                    entry.recipe, entry.values, scheme, dict(design)
                )
            found.append(known[id(scheme)])
        entry.tested[ka, design] = found
        return found

    def _check_design(self, entry: _Entry, scheme: object) -> None:
        """What was asked must not pass for having been applied."""
        if (wanted := self._place.design) and not channels.same(channel_of(scheme), wanted):
            raise InvalidInputError(
                f"designed_for: {entry.recipe.name} is made for {channel_of(scheme)}, not "
                f"{wanted}; give what makes it a parameter `channel`"
            )

    def takes_false_alarms(self) -> bool:
        """Of the makers that have been used."""
        return any("false_alarms" in (each.takes or ()) for each in self._entries)

    def at(
        self,
        ka: int,
        csi: str,
        criterion: Criterion,
        pupe: float | None = None,
        *,
        one_slot: bool = False,
    ) -> list[list[SchemeUnderTest]]:
        """The schemes of each combination that is not refused."""

        def checked(entry: _Entry) -> list[SchemeUnderTest]:
            schemes = self._tested(entry, ka, criterion, pupe, one_slot)
            for each in schemes:
                each.check(ka, csi, criterion)
            return schemes

        accepted, refused = {}, list[tuple[_Entry, InvalidInputError]]()
        for entry in self._entries:
            try:
                accepted[entry] = checked(entry)
            except InvalidInputError as error:
                if not entry.values:
                    raise
                # Without its traceback, which holds the scheme.
                refused.append((entry, error if not refused else InvalidInputError(str(error))))
        if not accepted:
            raise refused[0][1]
        for entry, refusal in refused:
            if self._is_news(entry, ka, str(refusal)):
                report_refusal(_settings.text_of(entry.values, self._place.values), ka, refusal)

        first, *others = (each for schemes in accepted.values() for each in schemes)
        for each in (first, *others):
            self._check(each.profile)
        # Users who repeat a message are lost at any energy, and that is no fault of the scheme.
        is_plain = not (others or one_slot or self._place.messages)
        if self._forewarns and is_plain and self._is_news(first, ka):
            forewarning.warn_if_unfit(first, ka, csi, criterion)
        for entry, schemes in list(accepted.items()) if self._tune else ():
            for neighbour in self._neighbours_of(entry, schemes[0]):
                with contextlib.suppress(InvalidInputError):
                    accepted[neighbour] = checked(neighbour)
        return list(accepted.values())

    def _neighbours_of(self, entry: _Entry, tested: SchemeUnderTest) -> list[_Entry]:
        """Each has one value of the scheme's own grid, for a setting that was not given."""
        return [
            self._neighbours.setdefault(
                (entry, name, value), _Entry(entry.recipe, entry.values | {name: value})
            )
            for name, values in tested.profile.grid.items()
            if entry.recipe.takes(name) and name not in entry.values
            for value in values
        ]

    def _is_news(self, *facts: object) -> bool:
        is_new = facts not in self._reported
        self._reported.add(facts)
        return is_new
