"""The benchmarks: a setting each, with its values of Ka and the curves published for it."""

import math
from dataclasses import dataclass, replace
from typing import Any

from racfade import channels
from racfade._support import _checks
from racfade.benchmarks import published
from racfade.benchmarks.published import Published
from racfade.channels import BlockFading, Channel, Gaussian, Multipath, Ofdm, Rayleigh
from racfade.criterion import PAPERS_CRITERION, Criterion, words
from racfade.errors import InvalidInputError
from racfade.schemes.receivers import spread_receiver

PRECISION_DB, QUICK_PRECISION_DB = 0.25, 0.5


@dataclass(frozen=True)
class Benchmark:
    channel: Channel
    loads: tuple[int, ...]
    published: tuple[Published, ...] = ()
    n: int = 30_000
    k: int = 100
    pupe: float = 0.1
    criterion: Criterion = PAPERS_CRITERION

    @property
    def title(self) -> str:
        asked = self.criterion
        more = words(asked.activity, asked.measure, asked.false_alarms, self.pupe)
        target = "PUPE" if asked.measure == "pupe" else "target"
        where = channels.label_of(self.channel).title
        return f"{where}, n = {self.n}, k = {self.k}, {target} {self.pupe:g}{more}"

    @property
    def quick_loads(self) -> tuple[int, ...]:
        return self.loads[0], self.loads[(len(self.loads) - 1) // 2], self.loads[-1]

    @property
    def design(self) -> dict[str, Any]:
        """What a scheme must be made for."""
        return {"channel": self.channel, "n": self.n, "k": self.k}


BENCHMARKS = {
    "fading": Benchmark(
        Rayleigh(),
        (100, 250, 400, 600, 800, 1000),
        published.FADING,
    ),
    "gaussian": Benchmark(
        Gaussian(),
        (50, 100, 150, 200, 250, 300),
        published.GAUSSIAN,
        pupe=0.05,
    ),
    "antennas-8": Benchmark(
        Rayleigh(antennas=8),
        (100, 400, 700, 1000),
        published.ANTENNAS_8,
    ),
    "antennas-50": Benchmark(
        Rayleigh(antennas=50),
        (100, 200, 400, 600, 800),
        published.ANTENNAS_50,
        n=3200,
        pupe=0.05,
    ),
    "asynchronous": Benchmark(Rayleigh(asynchronous=True), (100, 250, 400, 600)),
    "activity": Benchmark(
        Gaussian(),
        (25, 50, 100, 200, 300),
        n=38_400,
        k=128,
        criterion=Criterion(activity="poisson"),
    ),
    "gaussian-128": Benchmark(
        Gaussian(),
        (25, 50, 100, 150, 200, 250),
        published.GAUSSIAN_128,
        n=38_400,
        k=128,
        pupe=0.05,
    ),
    "block-fading": Benchmark(
        BlockFading(antennas=300),
        (100, 150, 200, 250),
        published.BLOCK_FADING,
        n=3200,
        k=96,
        pupe=0.05,
        criterion=Criterion(measure="md+fa"),
    ),
    "multipath": Benchmark(Multipath(), (100, 250, 400, 600)),
    "motion": Benchmark(Multipath(max_doppler=100), (50, 100, 200, 300)),
    "ofdm": Benchmark(Ofdm(antennas=16), (50, 100, 150, 200), n=3360, pupe=0.05),
}


def check_only_listed(*settings: object) -> None:
    """With no name the benchmarks are listed, which takes no settings."""
    if any(each is not None for each in settings):
        raise InvalidInputError(f"benchmark: name one of {', '.join(BENCHMARKS)}")


def _is_alike(first: Benchmark, second: Benchmark) -> bool:
    """Whether their channels are of one kind, and both have one antenna or both have several."""
    kinds = [
        (type(each), spread_receiver(channels.facts_of(each)))
        for each in (first.channel, second.channel)
    ]
    return kinds[0] == kinds[1]


def named(
    name: object,
    n: object = None,
    k: object = None,
    pupe: object = None,
    channel: object = None,
    false_alarms: object = None,
    measure: object = None,
    activity: object = None,
) -> Benchmark:
    """With what is given in place of its own. Published points stay only at their own setting."""
    base = BENCHMARKS[_checks.choice("benchmark", name, BENCHMARKS)]
    wanted = replace(
        base,
        channel=base.channel if channel is None else channels.checked(channel),
        n=_checks.integer("n", base.n if n is None else n, 2, _checks.MAX_FRAME_LENGTH),
        k=_checks.integer("k", base.k if k is None else k, 1, _checks.MAX_MESSAGE_BITS),
        pupe=_checks.real(
            "pupe", base.pupe if pupe is None else pupe, *_checks.MEASURED_PUPE_RANGE
        ),
        criterion=Criterion.checked(
            false_alarms,
            base.criterion.measure if measure is None else measure,
            base.criterion.activity if activity is None else activity,
        ),
    )
    for each in BENCHMARKS.values():
        if (each.design, each.pupe) == (wanted.design, wanted.pupe):
            # A false-alarm target leaves them, since each says its own.
            asked = replace(wanted.criterion, false_alarms=None)
            quoted = [
                curve
                for curve in each.published
                if asked in (each.criterion, replace(each.criterion, measure=str(curve.measure)))
            ]
            usual = base.loads if base.design == wanted.design else each.loads
            return replace(wanted, loads=usual, published=tuple(quoted))
    # The same bits for each channel use, as in the benchmark of the nearest channel.
    alike = [each for each in (base, *BENCHMARKS.values()) if _is_alike(each, wanted)] or [base]
    model = min(
        alike, key=lambda each: abs(math.log(each.channel.antennas / wanted.channel.antennas))
    )
    scale = (wanted.n / wanted.k) / (model.n / model.k)
    loads = sorted(
        {min(max(int(float(f"{scale * ka:.2g}")), 1), _checks.MAX_USERS) for ka in model.loads}
    )
    return replace(wanted, loads=tuple(loads), published=())
