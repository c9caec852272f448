"""The flags that describe a scheme, shared by ``decode-sim`` and ``threshold``."""

from dataclasses import asdict, field, make_dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from racfade.channels import PAPERS
from racfade.cli import options
from racfade.errors import InvalidInputError
from racfade.schemes import registry

if TYPE_CHECKING:
    from racfade.schemes import Scheme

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


def build(flags: Any, loads: list[int]) -> "list[Scheme]":
    """The scheme; for ALOHA, one for each code. `spread` is designed for the largest load."""
    given = {
        name: each for name, each in asdict(flags).items() if each is not None and each is not False
    }
    name = given.pop("scheme")
    if name not in registry.SCHEMES and ":" not in name:
        raise InvalidInputError(f"scheme: must be {_NAMES} or module:Name, got {name!r}")
    allowed = registry.SCHEMES[name].options if name in registry.SCHEMES else registry.SIZES
    for option in given.keys() - allowed:
        raise InvalidInputError(f"{option}: does not apply to --scheme {name}")
    if name not in registry.SCHEMES:
        from racfade.cli import user_schemes

        return [user_schemes.load(name, given)]
    if "puncture" in given:
        given["puncture"] = options.parse_columns(given["puncture"])
    return list(registry.SCHEMES[name].module.from_options(max([*loads, 1]), PAPERS, **given))
