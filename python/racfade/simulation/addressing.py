"""Which of a run's schemes each setting goes to."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence

from racfade._support import _settings
from racfade._support._settings import Value
from racfade.channels import Channel
from racfade.errors import InvalidInputError
from racfade.own_code import making
from racfade.own_code.recipe import Recipe
from racfade.schemes.protocol import name_of

Grid = dict[str, list[Value]]


def addressed(
    curves: Sequence[Sequence[Recipe]],
    settings: Mapping[str, list[Value]],
    ka: int,
    channel: Channel | None,
    *,
    tune: bool = False,
) -> list[list[tuple[Recipe, Grid]]]:
    """Each recipe with its settings. ``scheme.name`` goes to one, and ``name`` to all that take it.

    A maker may have to be tried, at this ``ka`` and ``channel``, to learn its scheme's name.
    """
    paired = [[(recipe, Grid()) for recipe in curve] for curve in curves]
    pairs = [pair for curve in paired for pair in curve]
    if tune and not any(recipe.is_ours for recipe, _ in pairs):
        raise InvalidInputError(
            "tune: needs a built-in scheme, by its name; give the values to try for any other"
        )
    for written, values in settings.items():
        if not pairs:
            raise InvalidInputError(f"settings: {written} needs a scheme")
        owner, _, name = written.rpartition(".")
        meant = _named(owner, pairs, settings, ka, channel) if owner else pairs
        if not (takers := [(recipe, grid) for recipe, grid in meant if recipe.takes(name)]):
            owners = " or ".join(dict.fromkeys(recipe.name for recipe, _ in meant))
            if name == _settings.KA:
                raise InvalidInputError(f"settings: no design of {owners} takes ka")
            existing = dict.fromkeys(each for recipe, _ in meant for each in recipe.settings)
            raise _settings.refusal(name, owners, existing)
        for _, grid in takers:
            grid[name] = values if owner else grid.get(name, values)
    for name in settings.keys() & {name for _, grid in pairs for name in grid}:
        reached = dict.fromkeys(r.name for r, grid in pairs if grid.get(name) is settings[name])
        if len(reached) > 1 and name != _settings.KA:
            advice = f"for one alone, write {next(iter(reached))}.{name}"
            message = f"the setting {name} goes to {' and '.join(reached)}; {advice}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    return paired


def _named(
    owner: str,
    pairs: Sequence[tuple[Recipe, Grid]],
    settings: Mapping[str, list[Value]],
    ka: int,
    channel: Channel | None,
) -> list[tuple[Recipe, Grid]]:
    if found := [pair for pair in pairs if pair[0].name == owner]:
        return found
    names = [_name_in_tables(recipe, owner, settings, ka, channel) for recipe, _ in pairs]
    if owner not in names:
        raise InvalidInputError(
            f"settings: no scheme here is called {owner}, only {', '.join(dict.fromkeys(names))}"
        )
    return [pair for pair, name in zip(pairs, names, strict=True) if name == owner]


def _name_in_tables(
    recipe: Recipe,
    owner: str,
    settings: Mapping[str, list[Value]],
    ka: int,
    channel: Channel | None,
) -> str:
    """It is made with the first value of each setting that it would get as the ``owner``."""
    firsts = {name.removeprefix(f"{owner}."): values[0] for name, values in settings.items()}
    values = {name: each for name, each in firsts.items() if "." not in name and recipe.takes(name)}
    with contextlib.suppress(InvalidInputError):
        if not recipe.is_ours:
            return name_of(making.schemes_for(recipe.made(values, channel), ka, {})[0].scheme)
    return recipe.name
