"""Measuring schemes by Monte Carlo."""

from racfade.simulation.checkpoint_table import read_checkpoint
from racfade.simulation.error_table import simulate
from racfade.simulation.threshold_table import threshold

__all__ = ["read_checkpoint", "simulate", "threshold"]
