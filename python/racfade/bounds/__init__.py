"""Bounds on the energy per bit. ``curves`` lists them; each has a module of its own."""

from typing import TYPE_CHECKING

from racfade._support import _lazy

__all__ = ["asymptotic", "bound", "projection_bound"]

if TYPE_CHECKING:
    from racfade.bounds.asymptotic_table import asymptotic
    from racfade.bounds.projection_subsets import projection_bound
    from racfade.bounds.table import bound
else:
    __getattr__ = _lazy.members(
        __name__,
        {
            "asymptotic": "asymptotic_table",
            "bound": "table",
            "projection_bound": "projection_subsets",
        },
    )
