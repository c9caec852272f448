"""Measuring schemes by Monte Carlo. A worker imports only ``batches``, and so starts quickly."""

from typing import TYPE_CHECKING

from racfade._support import _lazy

__all__ = ["frames", "read_checkpoint", "simulate", "threshold"]

if TYPE_CHECKING:
    from racfade.simulation.checkpoint_table import read_checkpoint
    from racfade.simulation.error_table import simulate
    from racfade.simulation.single_frames import frames
    from racfade.simulation.threshold_table import threshold
else:
    __getattr__ = _lazy.members(
        __name__,
        {
            "frames": "single_frames",
            "read_checkpoint": "checkpoint_table",
            "simulate": "error_table",
            "threshold": "threshold_table",
        },
    )
