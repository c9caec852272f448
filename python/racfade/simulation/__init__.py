"""Measuring schemes by Monte Carlo."""

from racfade.simulation.table import simulate

__all__ = ["simulate"]
