"""How many frames, and how much time, a search is likely to need. No interval rests on this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from racfade.simulation.estimates import steering
from racfade.simulation.estimates.interval import Sample
from racfade.simulation.estimates.looks import Looks
from racfade.simulation.estimates.measures import Measure


@dataclass(frozen=True)
class Effort:
    looks: Looks
    targets: Mapping[Measure, float]
    precision: float
    fall_of: Callable[[Measure], float]  # of its rate for each dB, as it is fitted so far

    def frames_to_prove(
        self, targets: Mapping[Measure, float], radius: float, fall: float = 0.0
    ) -> float:
        needed = 0.0
        for measure, target in targets.items():
            like, frames = Sample(target, target / self.looks.estimator.ka, 1, measure.worst), 1
            if samples := self.looks.samples(measure):
                most_run = max(samples, key=self.looks.frames.__getitem__)
                like, frames = samples[most_run], self.looks.frames[most_run]
            needed += steering.frames_needed(like, frames, target, radius, fall)
        return needed

    def frames_needed(self, radius: float | None = None) -> dict[Measure, float]:
        """For each target alone."""
        return {
            each: self.frames_to_prove({each: target}, radius or self.precision, self.fall_of(each))
            for each, target in self.targets.items()
        }

    def frames_left(self) -> float:
        at_the_ends = sum(sorted(self.looks.frames.values())[-2:])
        return max(*(each - at_the_ends for each in self.frames_needed().values()), at_the_ends / 8)

    def seconds_left(self) -> float:
        return self._seconds_for(self.frames_left())

    def affordable_radius(self, radius: float, can_afford: Callable[[float], bool]) -> float:
        """The least that fits well in the time left; or else about the cheapest."""
        while True:
            here, wider = (sum(self.frames_needed(each).values()) for each in (radius, 2 * radius))
            if can_afford(2 * self._seconds_for(here)) or wider > 0.7 * here:
                return radius
            radius *= 2

    def _seconds_for(self, frames: float) -> float:
        seconds = sum(tally.seconds for tally in self.looks.tallies)
        return frames * seconds / sum(self.looks.frames.values())
