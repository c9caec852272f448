"""Whether two channels are the same, though a user's may be made twice, or loaded twice."""

import types
from functools import partial
from typing import Any

from racfade.channels.protocol import Channel

_DEEPEST = 6


def same(first: Channel, second: Channel) -> bool:
    if first._is_built_in or second._is_built_in:
        return first._is_built_in and second._is_built_in and first == second
    return _alike(first, second, _DEEPEST)


def _parts(value: Any) -> list[Any] | None:
    if isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, list | tuple | dict):
        return list(value.items() if isinstance(value, dict) else value)
    return [vars(value)] if hasattr(value, "__dict__") else None


def _alike(first: Any, second: Any, depth: int) -> bool:
    import numpy as np

    if first is second:
        return True
    if type(first).__qualname__ != type(second).__qualname__ or depth < 0:
        return False
    mine, theirs = _parts(first), _parts(second)
    if mine is None or theirs is None:
        return bool(np.array_equal(first, second))
    depth_left = depth if isinstance(first, list | tuple | dict) else depth - 1
    pairs = zip(mine, theirs, strict=False)
    return len(mine) == len(theirs) and all(_alike(a, b, depth_left) for a, b in pairs)
