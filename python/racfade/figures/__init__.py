"""The paper's result figures, computed afresh."""

from racfade.figures.catalogue import reproduce

__all__ = ["reproduce"]
