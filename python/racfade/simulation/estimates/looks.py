"""The frames that a search has asked for, and what their counts say at each energy."""

from collections.abc import Mapping
from dataclasses import replace

from racfade.simulation.estimates.estimator import Estimator
from racfade.simulation.estimates.interval import Sample, cluster_in
from racfade.simulation.estimates.measures import Measure
from racfade.simulation.running.tallies import Quota, Tally


class Looks:
    def __init__(self, estimator: Estimator, *, narrow: bool) -> None:
        self.estimator, self._is_narrow = estimator, narrow
        self.frames: dict[float, int] = {}  # asked for at each energy
        self.tallies: dict[Tally, None] = {}
        self._samples: dict[Measure, tuple[object, dict[float, Sample]]] = {}

    def ask(self, frames: Mapping[float, int]) -> list[Quota]:
        """The quotas that bring each energy to so many frames."""
        self.frames |= {db: max(count, self.frames.get(db, 0)) for db, count in frames.items()}
        quotas = [each for db in frames for each in self.estimator.quotas(db, frames[db])]
        self.tallies |= dict.fromkeys(quota.tally for quota in quotas)
        return quotas

    def samples(self, measure: Measure) -> dict[float, Sample]:
        """At each energy that has frames."""
        state = len(self.frames), sum(tally.counts.trials for tally in self.tallies)
        if self._samples.get(measure, (None,))[0] != state:
            self._samples[measure] = state, self._read(measure)
        return self._samples[measure][1]

    def _read(self, measure: Measure) -> dict[float, Sample]:
        found = {db: self.estimator.sample(measure, db) for db in self.frames}
        known = {db: sample for db, sample in found.items() if sample is not None}
        if not self._is_narrow:
            return known
        cluster = cluster_in(known.values(), is_poisson=self.estimator.book.activity == "poisson")
        return {db: replace(sample, cluster=cluster) for db, sample in known.items()}
