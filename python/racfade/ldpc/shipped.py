"""The codes that come with the package, and the recipes that make them again."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Recipe:
    """The arguments of ``LdpcCode.from_protograph``."""

    base: tuple[tuple[int, ...], ...]
    lift: int
    puncture: tuple[int, ...] = ()
    seed: int = 0


RECIPES = {
    # The protograph of the [364, 91] matrix that the paper's authors made public.
    "paper-400": Recipe(((3, 3, 0, 0), (2, 0, 1, 0), (0, 2, 0, 1)), lift=100),
    # The paper names no protograph for its [200, 100] code; this one is our choice.
    "paper-200": Recipe(
        ((1, 0, 0, 0, 2), (0, 1, 1, 1, 2), (0, 1, 2, 1, 1)), lift=50, puncture=(4,)
    ),
}


def path_of(name: str) -> Path:
    return Path(__file__).parent / "data" / f"{name}.alist"
