"""Measuring schemes by Monte Carlo."""

from racfade.simulation.error_table import simulate
from racfade.simulation.threshold_table import threshold

__all__ = ["simulate", "threshold"]
