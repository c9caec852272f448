"""The codes that come with the package, and the recipes that make them again."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from racfade.ldpc.code import LdpcCode

# That of the [364, 91] matrix that the paper's authors made public.
_PAPER_400 = [[3, 3, 0, 0], [2, 0, 1, 0], [0, 2, 0, 1]]
# The paper names no protograph for its [200, 100] code; this one is our choice.
_PAPER_200 = [[1, 0, 0, 0, 2], [0, 1, 1, 1, 2], [0, 1, 2, 1, 1]]

# Each takes the class and a seed. The shipped files have seed 0.
RECIPES: dict[str, Callable[[type["LdpcCode"], int], "LdpcCode"]] = {
    "fading-400": lambda cls, seed: cls.design(400, 100, seed=seed),
    "paper-400": lambda cls, seed: cls.from_protograph(_PAPER_400, lift=100, seed=seed),
    "paper-200": lambda cls, seed: cls.from_protograph(
        _PAPER_200, lift=50, puncture=[4], seed=seed
    ),
}


def path_of(name: str) -> Path:
    return Path(__file__).parent / "data" / f"{name}.alist"
