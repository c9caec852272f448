"""How long a batch may run before it is taken to hang."""

import math
import time

_SHARE_OF_A_BUDGET, _USUAL_SECONDS = 0.15, 120.0
_TIMES_THE_SLOWEST = 10
_FIRST_SECONDS = 20.0, 3600.0  # with nothing yet to compare it with, and workers still to start


class Patience:
    def __init__(self, deadline: float = math.inf) -> None:
        self._share = _SHARE_OF_A_BUDGET * (deadline - time.monotonic())
        self._slowest, self.is_warm = 0.0, False

    def start_again(self) -> None:
        self.is_warm = False

    def saw(self, seconds_for_a_trial: float) -> None:
        self._slowest, self.is_warm = max(self._slowest, seconds_for_a_trial), True

    def seconds(self, usual: float = 0.0) -> float:
        """For a batch that would take the ``usual`` seconds, by its scheme's earlier ones."""
        least = (
            max(min(self._share, _USUAL_SECONDS), _TIMES_THE_SLOWEST * self._slowest) + 3 * usual
        )
        if self.is_warm:
            return least
        return max(least, min(max(self._share, _FIRST_SECONDS[0]), _FIRST_SECONDS[1]))
