"""Bounds on the energy per bit, a module for each."""

from racfade.bounds.table import bound

__all__ = ["bound"]
