"""Pictures of result tables and of the user's own curves."""

from racfade.plots.drawing import plot

__all__ = ["plot"]
