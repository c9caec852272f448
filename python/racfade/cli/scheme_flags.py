"""The flags that describe a scheme, and making the schemes that they describe."""

from collections.abc import Iterable
from dataclasses import asdict, field, make_dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from racfade.cli import options
from racfade.errors import InvalidInputError
from racfade.schemes import registry
from racfade.schemes.registry import ALL

if TYPE_CHECKING:
    from racfade.own_code.recipe import Recipe

_OWN = "your own schemes"
_NAMES = [*registry.SCHEMES, ALL]
_TAKERS = {
    name: entry.options
    for name, entry in registry.SCHEMES.items()
    if entry.options != registry.SIZES
}
_TAKERS[_OWN] = registry.SIZES | registry.ENERGY_LIMIT
_TAKERS[ALL] = registry.SIZES
_MATLAB = "schemes in .m files"
_INTERPRETER = registry.Option(
    str, "For a .m file: matlab, octave, or a path. [default: matlab if it is found]", "PROGRAM"
)
_TAKERS[_MATLAB] = {**_TAKERS[_OWN], "interpreter": _INTERPRETER}
_OPTIONS = {**registry.SIZES, "interpreter": _INTERPRETER, **registry.OPTIONS}

SCHEME_HELP = "One that `racfade schemes` lists, or your own: file.py:Name, module:Name or file.m."


def _field(name: str, option: registry.Option) -> tuple[str, Any, Any]:
    flag = "--" + name.replace("_", "-")
    declared = typer.Option(
        flag,
        metavar=option.metavar,
        help=option.help,
        rich_help_panel=option.section,
        parser=options.whole_number if option.kind is int else None,
    )
    return name, Annotated[option.kind | None, declared], field(default=None)


_SCHEME = registry.Option(list[str], f"{SCHEME_HELP} Repeat it for more. [default: aloha]", "NAME")
SchemeFlags: Any = make_dataclass(
    "SchemeFlags",
    [_field("scheme", _SCHEME), *(_field(*item) for item in _OPTIONS.items())],
    frozen=True,
)
# A benchmark's sizes are its own.
EntrantFlags: Any = make_dataclass(
    "EntrantFlags",
    [_field(name, each) for name, each in _OPTIONS.items() if name not in registry.SIZES],
    frozen=True,
)


def build(flags: Any) -> Any:
    """Recipes, which the library takes in place of a scheme. A flag goes to those that take it."""
    from racfade.own_code.recipe import Curves

    given = _given(flags)
    names = list(dict.fromkeys(given.pop("scheme", None) or ["aloha"]))
    _check_options(names, given)
    return Curves(recipe for name in names for recipe in _recipes(name, given))


def build_entrants(names: list[str], flags: Any) -> list["Recipe | str"]:
    """For each of a benchmark's schemes. A flag goes to those that take it."""
    given = _given(flags)
    _check_options(names, given)
    return [each for name in names for each in ([ALL] if name == ALL else _recipes(name, given))]


def _given(flags: Any) -> dict[str, Any]:
    return {
        name: each for name, each in asdict(flags).items() if each is not None and each is not False
    }


def _options_of(name: str) -> Iterable[str]:
    if name in _NAMES:
        return _TAKERS.get(name, _TAKERS[ALL])
    return _TAKERS[_MATLAB if name.endswith(".m") else _OWN]


def _recipes(name: str, given: dict[str, Any]) -> list["Recipe"]:
    """One for each energy limit that is asked of it."""
    if "energy_limit" not in given or "energy_limit" not in _options_of(name):
        return [_recipe(name, given)]
    limits = dict.fromkeys(options.parse_names([given["energy_limit"]]) or ())
    return [_recipe(name, given | {"energy_limit": each}) for each in limits]


def _recipe(name: str, given: dict[str, Any]) -> "Recipe":
    from racfade.own_code import loading
    from racfade.own_code.recipe import Recipe

    taken = {each: given[each] for each in given if each in _options_of(name)}
    if name not in _NAMES:
        return loading.load(name, taken)
    if "puncture" in taken:
        taken["puncture"] = options.parse_columns(taken["puncture"])
    return Recipe.named(name, taken, {})


def _check_options(names: list[str], given: dict[str, Any]) -> None:
    for name in names:
        if name not in _NAMES and ":" not in name and not name.endswith(".m"):
            raise InvalidInputError(
                f"scheme: must be {', '.join(_NAMES)}, file.py:Name, module:Name or file.m, "
                f"got {name!r}"
            )
    for option, value in given.items():
        # A scheme with no choice of limit keeps to the peak.
        if (option, value) == ("energy_limit", "peak") and names:
            continue
        if not any(option in _options_of(name) for name in names):
            others = " and ".join(each for each in _TAKERS if option in _TAKERS[each])
            problem = f"does not apply to --scheme {' or '.join(names)}, only to {others}"
            raise InvalidInputError(f"{option}: {problem if names else 'needs a --scheme'}")
