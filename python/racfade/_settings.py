"""``settings``: keywords for what makes a scheme or a channel, each with one value or several."""

import math
import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

from racfade import _checks
from racfade.errors import InvalidInputError

Value = bool | int | float | str
Values = dict[str, Value]

COLUMN = "settings"
CHANNEL = "channel."
RESERVED = ("ka", "n", "k", "channel", "energy_limit", "false_alarms", "activity")
"""A scheme gets these from the experiment, which must know them."""
_MOST_COMBINATIONS = 1000


@dataclass(frozen=True)
class Grid:
    scheme: dict[str, list[Value]]
    channel: dict[str, list[Value]]

    @classmethod
    def checked(cls, settings: object) -> Self:
        if not isinstance(settings, Mapping | None):
            raise InvalidInputError(f"settings: must map names to values, got {settings!r}")
        grid = cls({}, {})
        for name, values in (settings or {}).items():
            if not isinstance(name, str) or not name.removeprefix(CHANNEL).isidentifier():
                raise InvalidInputError(f"settings: {name!r} is not a parameter's name")
            if name in RESERVED:
                raise InvalidInputError(
                    f"settings: {name} belongs to the experiment, and has an option of its own"
                )
            part = grid.channel if name.startswith(CHANNEL) else grid.scheme
            part[name.removeprefix(CHANNEL)] = _checks.sweep(f"settings: {name}", values, _value)
        count = math.prod(map(len, [*grid.scheme.values(), *grid.channel.values()]))
        if count > _MOST_COMBINATIONS:
            raise InvalidInputError(
                f"settings: make {count} combinations, past the limit of {_MOST_COMBINATIONS}"
            )
        return grid


def _value(name: str, value: Any) -> Value:
    plain = value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
    if isinstance(plain, bool | str):
        return plain
    if not isinstance(plain, numbers.Real) or plain != plain:
        raise InvalidInputError(f"{name}: must be a number, a truth value or text, got {value!r}")
    return int(plain) if isinstance(plain, numbers.Integral) else float(plain)


def combinations(grid: Mapping[str, list[Value]]) -> list[Values]:
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def text_of(scheme: Values, channel: Values) -> str | None:
    """For the column. It can be typed back in, and the channel's come last.

    >>> text_of({"head": 12, "soft": True}, {"spread_db": 2.5})
    'head=12, soft=true, channel.spread_db=2.5'
    """
    pairs = [*scheme.items(), *((CHANNEL + name, value) for name, value in channel.items())]
    written = (
        f"{name}={str(value).lower() if isinstance(value, bool) else value}"
        for name, value in pairs
    )
    return ", ".join(written) or None


def channel_part(text: object) -> str | None:
    """Of the column's text, without the prefixes."""
    found = re.search(rf"(?:^|, )({re.escape(CHANNEL)}\w+=.*)", str(text or ""), re.DOTALL)
    return found[1].replace(CHANNEL, "") if found else None


def refusal(name: str, owner: str, existing: Collection[str]) -> InvalidInputError:
    known = f"only {', '.join(existing)}" if existing else "none"
    return InvalidInputError(f"settings: {owner} has no setting {name}; it has {known}")
