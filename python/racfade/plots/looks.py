"""How each curve of a picture is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from racfade.plots.series import Series

CROWDED = 8
"""A picture with more curves than this gives its colours to the schemes, and greys the bounds."""

# The dashes tell the kind and the markers tell the curve, so colour is never needed.
_DASHES: dict[str | None, Any] = {
    "simulation": "-",
    "converse": (0, (6, 1.5, 1, 1.5)),
    "achievability": (0, (8, 2)),
    "genie-aided": (0, (3.5, 1.8)),
    "asymptotic": (0, (1, 1.5)),
    "approximation": (0, (4, 1.5, 1, 1.5, 1, 1.5)),
    "published": (0, (2, 1.2)),
}
_OTHER_DASHES = (0, (10, 1.5, 3, 1.5))
_MARKERS = "os^vDx+<>p*"
# The Okabe-Ito palette without its yellow, and three more dark tones.
_COLOURS = ["#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_COLOURS += ["#882255", "#555555", "#332288"]
_GREY = "#999999"


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    dashes: Any
    is_faint: bool  # thinner, and behind the others


def looks_of(curves: Sequence[Series]) -> list[Look]:
    """A baseline and the curve that was published for it share a colour and a marker."""
    is_crowded = len(curves) > CROWDED and any(each.kind == "published" for each in curves)
    numbers = count()
    of_measured: dict[object, int] = {}
    looks = []
    for curve in curves:
        if curve.kind == "published" and curve.scheme and curve.scheme in of_measured:
            number = of_measured[curve.scheme]
        else:
            number = next(numbers)
        if curve.kind == "simulation":
            of_measured.setdefault(curve.scheme, number)
        is_grey = is_crowded and curve.kind in ("converse", "achievability")
        looks.append(
            Look(
                _GREY if is_grey else _COLOURS[number % len(_COLOURS)],
                _MARKERS[number % len(_MARKERS)],
                _DASHES.get(curve.kind, _OTHER_DASHES),
                is_faint=is_crowded and curve.kind != "simulation",
            )
        )
    return looks
