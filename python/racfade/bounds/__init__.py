"""Bounds on the energy per bit, a module for each."""

from racfade.bounds.asymptotic_table import asymptotic
from racfade.bounds.projection_subsets import projection_bound
from racfade.bounds.table import bound

__all__ = ["asymptotic", "bound", "projection_bound"]
