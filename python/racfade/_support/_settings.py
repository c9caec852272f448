"""``settings``: keywords for what makes a scheme or a channel, each with one value or several."""

import math
import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

from racfade._support import _checks
from racfade.errors import InvalidInputError

Value = bool | int | float | str | tuple[Any, ...]
"""A list is kept as a tuple, which can be a key."""
Values = dict[str, Value]

COLUMN = "settings"
CHANNEL = "channel."
KA, SAME_KA = "ka", "same"
"""The setting that designs a scheme for another Ka than the run's, and its value for the run's."""
RESERVED = (KA, "n", "k", "channel", "energy_limit", "false_alarms", "activity")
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
            if not isinstance(name, str) or not _is_a_name(name):
                raise InvalidInputError(f"settings: {name!r} is not a parameter's name")
            own_name = None if name.startswith(CHANNEL) else name.rpartition(".")[2]
            if own_name in RESERVED and own_name != KA:
                raise InvalidInputError(
                    f"settings: {name} belongs to the experiment, and has an option of its own"
                )
            part = grid.channel if name.startswith(CHANNEL) else grid.scheme
            part[name.removeprefix(CHANNEL)] = _checks.sweep(
                f"settings: {name}", values, _users if own_name == KA else _value
            )
        count = math.prod(map(len, [*grid.scheme.values(), *grid.channel.values()]))
        if count > _MOST_COMBINATIONS:
            raise InvalidInputError(
                f"settings: make {count} combinations, past the limit of {_MOST_COMBINATIONS}"
            )
        return grid


def _is_a_name(written: str) -> bool:
    owner, dot, name = written.rpartition(".")
    return name.isidentifier() and (bool(owner) or not dot)


def _users(name: str, value: Any) -> Value:
    is_same = isinstance(value, str) and value == SAME_KA
    return SAME_KA if is_same else _checks.integer(name, value, 1, _checks.MAX_USERS)


def _value(name: str, value: Any) -> Value:
    plain = value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
    if isinstance(plain, bool | str):
        return plain
    if isinstance(plain, list | tuple | range) or hasattr(plain, "ndim"):
        return tuple(_value(name, each) for each in plain)
    if not isinstance(plain, numbers.Real) or plain != plain:
        raise InvalidInputError(
            f"{name}: must be a number, a truth value, text or a list of those, got {value!r}"
        )
    return int(plain) if isinstance(plain, numbers.Integral) else float(plain)


def combinations(grid: Mapping[str, list[Value]]) -> list[Values]:
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def as_passed(values: Mapping[str, Value]) -> dict[str, Any]:
    """With new lists for its tuples."""

    def passed(value: Value) -> Any:
        return list(map(passed, value)) if isinstance(value, tuple) else value

    return {name: passed(value) for name, value in values.items()}


def _written(value: Value) -> str:
    if isinstance(value, tuple):
        return f"[{','.join(map(_written, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def text_of(scheme: Values, channel: Values) -> str | None:
    """For the column. It can be typed back in, and the channel's come last.

    >>> text_of({"head": 12, "soft": True}, {"spread_db": 2.5})
    'head=12, soft=true, channel.spread_db=2.5'
    """
    pairs = [*scheme.items(), *((CHANNEL + name, value) for name, value in channel.items())]
    return ", ".join(f"{name}={_written(value)}" for name, value in pairs) or None


def by_name(text: object) -> dict[str, str]:
    """The values in the column's text, as they are written."""
    pairs = (each.partition("=") for each in re.split(r", (?=[\w.]+=)", str(text or "")))
    return {name: value for name, _, value in pairs if name}


def scheme_part(text: object) -> list[str]:
    """Of the column's text: each of the scheme's settings, with its value."""
    return [f"{n}={value}" for n, value in by_name(text).items() if not n.startswith(CHANNEL)]


def channel_part(text: object, but_for: str = "") -> str | None:
    """Of the column's text, without the prefixes."""
    own = {n: value for n, value in by_name(text).items() if n.startswith(CHANNEL)}
    kept = (n for n in own if n.casefold() not in (but_for, CHANNEL + but_for))
    return ", ".join(f"{name.removeprefix(CHANNEL)}={own[name]}" for name in kept) or None


def refusal(name: str, owner: str, existing: Collection[str]) -> InvalidInputError:
    known = f"only {', '.join(existing)}" if existing else "none"
    return InvalidInputError(f"settings: {owner} has no setting {name}; it has {known}")
