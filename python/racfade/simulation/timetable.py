"""Running several searches in turn: their progress, and their shares of a budget of time."""

import contextlib
import math
import statistics
import time
from collections.abc import Sequence

from racfade._support._progress import Progress, at_most_every
from racfade.simulation.estimates.race import Pace, Race
from racfade.simulation.forecast import Forecast, work_for
from racfade.simulation.running.runner import Runner
from racfade.simulation.running.tallies import Quota, Tally

_SHOW_SECONDS = 0.25
_FALSE_ALARMS = "Most are to rule out rare bursts of false alarms, at so strict a target. "


class _TurnOverError(Exception):
    pass


class Timetable:
    def __init__(
        self, runner: Runner, update: Progress, forecast: Forecast, deadline: float
    ) -> None:
        self._runner, self._update, self._forecast = runner, update, forecast
        self._deadline = self._turn_ends = deadline
        self.pace = Pace(
            self._extend, lambda: self._turn_ends - time.monotonic(), lambda: runner.workers
        )
        self._races: Sequence[tuple[str, Race]] = ()
        self._costs: dict[str, float] = {}  # of each curve's latest search, for a unit of work
        self._show = at_most_every(_SHOW_SECONDS)(self._show_now)

    def run(self, races: Sequence[tuple[str, Race]]) -> None:
        """Each gets an equal share of the time left. What the quick ones save goes round again."""
        # With the fewest users first, every curve soon shows what its searches cost.
        self._races = waiting = sorted(races, key=lambda each: each[1].ka)
        while waiting:
            for index, (self._lead, self._race) in enumerate(waiting):
                left = self._deadline - (now := time.monotonic())
                self._turn_ends = now + left / (len(waiting) - index)
                with contextlib.suppress(_TurnOverError):
                    self._race.run()
            is_time_left = time.monotonic() < self._deadline
            waiting = [each for each in waiting if is_time_left and not each[1].is_finished]
        for _, race in races:
            if not race.is_finished:
                race.take_in_what_is_stored(self._runner)

    def _extend(self, quotas: list[Quota]) -> None:
        """Runs a race's trials. Stored ones cost no time, so a turn ends only for new ones."""
        self._show(quotas[0].tally)
        self._runner.extend(
            quotas, show=self._after_trials, expect_more=True, may_run=self._check_time
        )

    def _after_trials(self, tally: Tally) -> None:
        self._show(tally)
        self._check_time()

    def _check_time(self) -> None:
        if time.monotonic() > self._turn_ends:
            raise _TurnOverError

    def _show_now(self, tally: Tally) -> None:
        label, (done, left) = self._race.status(), self._race.frames()
        # A young search's few frames say less of its length than the finished searches do.
        if lengths := [race.frames()[0] for _, race in self._races if race.is_finished]:
            left = max(left, statistics.median(lengths) - done)
        share = done / max(done + left, 1)
        later = [e for e in self._races if not e[1].is_finished and e[1] is not self._race]
        label += f", frame {math.ceil(done)} at {tally.experiment.ebn0_db:g} dB"
        if (each := self._forecast.seconds_for_a_trial(self._race)) is not None:
            each *= self._race.trials_in_a_frame
            own = self._costs[self._lead] = each * (done + left) / _work_of(self._race)
            seconds = sum(self._costs.get(lead, own) * _work_of(race) for lead, race in later)
            most = max(self._deadline - time.monotonic(), 0)
            why = _FALSE_ALARMS if self._race.is_slowed_by_false_alarms() else ""
            frames = left + len(later) * (done + left)
            label += self._forecast.time_left(frames, "frames", seconds + each * left, most, why)
        self._update(self._lead + label, 1 - (len(later) + 1 - share) / len(self._races))


def _work_of(race: Race) -> float:
    """A search by single slots costs no more for more users."""
    return work_for(race.ka if race.trials_in_a_frame == 1 else 1)
