"""The codes that come with the package, and the recipes that make them again."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Lifting:
    base: list[list[int]]
    lift: int
    puncture: tuple[int, ...] = ()


# The n and k of a designed code, or a lifting. The shipped files have seed 0.
RECIPES: dict[str, tuple[int, int] | Lifting] = {
    "fading-400": (400, 100),
    # That of the [364, 91] matrix that the paper's authors made public.
    "paper-400": Lifting([[3, 3, 0, 0], [2, 0, 1, 0], [0, 2, 0, 1]], 100),
    # The paper names no protograph for its [200, 100] code; this one is our choice.
    "paper-200": Lifting([[1, 0, 0, 0, 2], [0, 1, 1, 1, 2], [0, 1, 2, 1, 1]], 50, (4,)),
}


def path_of(name: str) -> Path:
    return Path(__file__).parent / "data" / f"{name}.alist"
