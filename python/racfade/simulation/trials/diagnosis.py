"""Diagnosing one trial: what racfade can say of any scheme, and what the scheme adds."""

import numbers
import re
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from racfade._support._user_code import call
from racfade.errors import InvalidInputError
from racfade.schemes.frame import Frame, is_among, is_repeated

REVISION = "1"
CUT, DECODE_SECONDS = "pupe_cut", "decode_seconds"
"""A trial's ``CUT`` is a count of users, which a row turns into a share."""
ALONE, REST = "pupe_alone", "pupe_rest"
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,49}")  # what MATLAB and pgfplots can call a column
_LARGEST = 1e100


def of(scheme: object, frame: Frame, decode_seconds: float) -> dict[str, float]:
    assert frame.listed is not None and frame.missed is not None  # noqa: PT018
    is_found = is_among(frame.messages, frame.listed) | is_repeated(frame.messages)
    found = {CUT: float(np.sum(frame.missed & is_found)), DECODE_SECONDS: decode_seconds}
    if callable(diagnose := getattr(scheme, "diagnose", None)):
        found |= _checked(call("diagnose", diagnose, frame))
    return found


def _checked(result: object) -> dict[str, float]:
    if not isinstance(result, Mapping):
        raise InvalidInputError(
            f"scheme: diagnose must return a dict of numbers, got a {type(result).__name__}"
        )
    for name in result:
        if problem := _fault_of(name):
            raise InvalidInputError(f"scheme: diagnose gave the name {name!r}, which {problem}")
    if len({name.casefold() for name in result}) < len(result):
        raise InvalidInputError("scheme: diagnose gave two names that differ only in their case")
    return {name: _number(name, value) for name, value in result.items()}


def _fault_of(name: object) -> str | None:
    from racfade.curve_files.headings import is_taken

    if not isinstance(name, str) or not _NAME.fullmatch(name):
        return "cannot head a column; use up to 50 letters, digits and _, and start with a letter"
    plain = name.casefold()
    if is_taken(name) or plain in (CUT, DECODE_SECONDS, ALONE, REST):
        return "racfade's own tables use; choose another"
    return "would pass for the end of an interval" if plain.endswith(("_low", "_high")) else None


def _number(name: str, value: Any) -> float:
    # NumPy and PyTorch give their results as arrays with no axes.
    plain = value.item() if getattr(value, "ndim", None) == 0 else value
    if not isinstance(plain, numbers.Real):
        shape = getattr(value, "shape", ())
        kind = f"an array of shape {tuple(shape)}" if shape else f"a {type(plain).__name__}"
        raise InvalidInputError(
            f"scheme: diagnose gave {kind} as {name}; it must be one real number"
        )
    if not -_LARGEST <= cast(float, plain) <= _LARGEST:
        raise InvalidInputError(
            f"scheme: diagnose gave {value} as {name}; it must be finite, and at most "
            f"{_LARGEST:g}. Leave the name out of a frame that has no such number"
        )
    return float(plain)
