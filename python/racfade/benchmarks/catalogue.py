"""The benchmarks: a setting each, with its loads and the curves published for it."""

from dataclasses import dataclass

from racfade import _checks
from racfade.benchmarks import published
from racfade.benchmarks.published import Published
from racfade.channels import Channel, Gaussian, Rayleigh

PRECISION_DB, QUICK_PRECISION_DB = 0.25, 0.5


@dataclass(frozen=True)
class Benchmark:
    about: str
    channel: Channel
    loads: tuple[int, ...]
    published: tuple[Published, ...] = ()
    n: int = 30_000
    k: int = 100
    pupe: float = 0.1

    @property
    def title(self) -> str:
        return f"{self.about}, n = {self.n}, k = {self.k}, PUPE {self.pupe:g}"

    @property
    def quick_loads(self) -> tuple[int, ...]:
        return self.loads[0], self.loads[(len(self.loads) - 1) // 2], self.loads[-1]

    @property
    def design(self) -> dict[str, int | Channel]:
        """What a scheme must be made for."""
        return {"channel": self.channel, "n": self.n, "k": self.k}


BENCHMARKS = {
    "fading": Benchmark(
        "Rayleigh fading, one antenna",
        Rayleigh(),
        (100, 250, 400, 600, 800, 1000),
        published.FADING,
    ),
    "gaussian": Benchmark(
        "Real Gaussian channel",
        Gaussian(),
        (50, 100, 150, 200, 250, 300),
        published.GAUSSIAN,
        pupe=0.05,
    ),
    "antennas-8": Benchmark(
        "Rayleigh fading, 8 antennas",
        Rayleigh(antennas=8),
        (100, 400, 700, 1000),
        published.ANTENNAS_8,
    ),
    "antennas-50": Benchmark(
        "Rayleigh fading, 50 antennas",
        Rayleigh(antennas=50),
        (100, 200, 400, 600, 800),
        published.ANTENNAS_50,
        n=3200,
        pupe=0.05,
    ),
    "asynchronous": Benchmark(
        "Rayleigh fading, no beacon", Rayleigh(asynchronous=True), (100, 250, 400, 600)
    ),
}


def named(name: object) -> Benchmark:
    return BENCHMARKS[_checks.choice("benchmark", name, BENCHMARKS)]
