"""The flags that describe a scheme, shared by ``decode-sim`` and ``threshold``."""

from dataclasses import asdict, field, make_dataclass
from typing import Annotated, Any

import typer

from racfade.channels import PAPERS, Channel
from racfade.cli import options
from racfade.errors import InvalidInputError
from racfade.schemes import registry

_OWN = "your own schemes"
_NAMES = ", ".join(registry.SCHEMES)


def _field(name: str, option: registry.Option, default: object = None) -> tuple[str, Any, Any]:
    flag = "--" + name.replace("_", "-")
    declared = typer.Option(flag, metavar=option.metavar, help=option.help)
    return name, Annotated[option.kind | None, declared], field(default=default)


_SCHEME = registry.Option(str, f"{_NAMES}, or your own as file.py:Name or module:Name.", "NAME")
SchemeFlags: Any = make_dataclass(
    "SchemeFlags",
    [_field("scheme", _SCHEME, "aloha"), *(_field(*item) for item in registry.OPTIONS.items())],
    frozen=True,
)


def build(flags: Any, channel: Channel | None) -> Any:
    """What the library takes as its scheme: some schemes, or a function of the load."""
    given = {
        name: each for name, each in asdict(flags).items() if each is not None and each is not False
    }
    name = given.pop("scheme")
    if name not in registry.SCHEMES and ":" not in name:
        raise InvalidInputError(f"scheme: must be {_NAMES} or module:Name, got {name!r}")
    _check_options(name, given)
    if name not in registry.SCHEMES:
        from racfade.cli import user_schemes

        return user_schemes.load(name, given | ({"channel": channel} if channel else {}))
    registry.check_channel(name, channel or PAPERS)
    if "puncture" in given:
        given["puncture"] = options.parse_columns(given["puncture"])
    return registry.SCHEMES[name].module.from_options(channel or PAPERS, **given)


def _check_options(name: str, given: dict[str, Any]) -> None:
    takers = {each: entry.options for each, entry in registry.SCHEMES.items()}
    takers[_OWN] = registry.SIZES | registry.ENERGY_LIMIT
    if (
        given.get("energy_limit") == "peak"
        and name in takers
        and "energy_limit" not in takers[name]
    ):
        del given["energy_limit"]
    for option in given:
        if option not in takers.get(name, takers[_OWN]):
            others = " and ".join(each for each in takers if option in takers[each])
            raise InvalidInputError(
                f"{option}: does not apply to --scheme {name}, only to {others}"
            )
