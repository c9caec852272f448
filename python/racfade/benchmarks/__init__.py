"""The settings at which the field compares its schemes, and the figure for each."""

from typing import TYPE_CHECKING

from racfade._support import _lazy

__all__ = ["benchmark"]

if TYPE_CHECKING:
    from racfade.benchmarks.table import benchmark
else:
    __getattr__ = _lazy.members(__name__, {"benchmark": "table"})
