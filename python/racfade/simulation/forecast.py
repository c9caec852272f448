"""How long a run will still take, and telling the user early if that is long."""

import math
import sys
import time

from racfade._support._progress import duration
from racfade.simulation.running.runner import Runner

_LEAST_SECONDS_MEASURED = 2.0
_LONG_SECONDS = 60.0
_UNSTEADY_TRIALS = 16  # for each thread; a search asks for its first few one at a time


def work_for(users: int) -> float:
    """Of a frame, up to a factor. Some decoders' hardly grows with Ka, and some grows faster."""
    return float(max(users, 1) ** 0.75)


class Forecast:
    """``advice`` names what would shorten the run. Nothing is printed unless it ``is_shown``."""

    def __init__(self, runner: Runner, advice: str, *, is_shown: bool) -> None:
        self._runner, self._advice, self._may_speak = runner, advice, is_shown
        self._firsts: dict[object, tuple[float, int]] = {}
        self._started, self._before = time.monotonic(), runner.new_trials

    def seconds_for_a_trial(self, kind: object) -> float | None:
        """By the clock since the trials of this ``kind`` began; None if it is too soon to say."""
        now, done = time.monotonic(), self._runner.new_trials
        if done == self._before or now - self._started < _LEAST_SECONDS_MEASURED:
            return None
        self._firsts = {kind: self._firsts.get(kind, (now, done))}
        since, before = self._firsts[kind]
        is_steady = done >= before + _UNSTEADY_TRIALS * self._runner.threads
        is_steady &= now > since + _LEAST_SECONDS_MEASURED
        return (now - since) / (done - before) if is_steady else self._runner.seconds_for_a_trial

    def time_left(
        self, count: float, unit: str, seconds: float, most_seconds: float = math.inf, why: str = ""
    ) -> str:
        """The end of a line of progress, where so many frames or slots are still to run."""
        if self._may_speak and min(seconds, most_seconds) > _LONG_SECONDS:
            self._may_speak = False
            rounded = float(f"{count:.2g}")
            news = f"about {rounded:.0f} more {unit} may be needed, in {duration(seconds)}"
            if most_seconds < seconds:
                news += f"; the budget ends it in {duration(most_seconds)}"
            print(f"racfade: {news}. {why}{self._advice}", file=sys.stderr)
        return f", {duration(min(seconds, most_seconds))} left"
