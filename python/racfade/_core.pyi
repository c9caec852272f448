from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias, final

import numpy as np
import polars as pl
from numpy.typing import NDArray

__all__ = [
    "GREEDY_MAX_USERS",
    "MAX_ANTENNAS",
    "MAX_SIGNATURE_BITS",
    "MAX_THREADS",
    "PROJECTION_MAX_LIST",
    "SLOT_BOUND_MAX_USERS",
    "SLOT_BOUND_REPLICATE",
    "VERSION",
    "Channel",
    "Code",
    "InvalidInputError",
    "Mixture",
    "PolarCode",
    "Pool",
    "Scheme",
    "check_matrix_size",
    "codeword_energy",
    "drawn_places",
    "drawn_totals",
    "equalize",
    "fill_with_samples",
    "frame_bound_samples",
    "greedy_samples",
    "lift_protograph",
    "ngo_sums",
    "polar_frozen_set",
    "projection_search",
    "score",
    "sections_times",
    "slot_bound_samples",
]

GREEDY_MAX_USERS: int
MAX_ANTENNAS: int
MAX_SIGNATURE_BITS: int
MAX_THREADS: int
PROJECTION_MAX_LIST: int
SLOT_BOUND_MAX_USERS: int
SLOT_BOUND_REPLICATE: int
VERSION: str

_Paths: TypeAlias = tuple[NDArray[np.complex128], NDArray[np.float64], NDArray[np.float64]]

class InvalidInputError(ValueError):
    """An argument or a file is unusable. The message starts with its name."""

    table: pl.DataFrame  # if it ended a computation: the rows that were finished

def check_matrix_size(rows: int, columns: int, ones: int) -> None: ...
def codeword_energy(is_real: bool, k: int, ebn0_db: float) -> float: ...
def lift_protograph(
    base: Sequence[Sequence[int]], lift: int, seed: int, attempts: int
) -> list[list[int]]: ...
def fill_with_samples(
    out: NDArray[np.float64], law: str, first: float, second: float, seed: int, threads: int
) -> None: ...
def polar_frozen_set(n: int, free: int) -> list[int]: ...
def projection_search(
    codebook: NDArray[np.complex128], y: NDArray[np.complex128], list_size: int, threads: int
) -> tuple[list[int], float]: ...
def frame_bound_samples(
    users_and_listed: tuple[int, int],
    given: float | Sequence[float],
    pivots: NDArray[np.float64],
    seed_and_first: tuple[int, int],
    threads: int,
) -> NDArray[np.float64]: ...
def greedy_samples(
    channel: Channel,
    plan: object,
    gains: Sequence[NDArray[np.complex128]] | None,
    energies: Sequence[float],
    seed_and_range: tuple[int, int, int],
    threads: int,
) -> NDArray[np.float64]: ...
def ngo_sums(
    counts: object,
    estimates: NDArray[np.float64],
    power: float,
    radius: int,
    enough: float,
    threads: int,
) -> tuple[float, float]: ...
def score(sent: NDArray[np.uint8], list: NDArray[np.uint8], is_cut: bool) -> dict[str, int]: ...
def slot_bound_samples(
    collision: object,
    energy: float,
    log_counts: Sequence[float],
    replicates: tuple[int, int],
    seed: int,
    threads: int,
) -> NDArray[np.float64]: ...

@final
class Channel:
    @staticmethod
    def rayleigh(antennas: int) -> Channel: ...
    @staticmethod
    def gaussian() -> Channel: ...
    @staticmethod
    def asynchronous() -> Channel: ...
    @staticmethod
    def multipath(
        antennas: int,
        echoes: Sequence[tuple[float, float]],
        limits: Sequence[float],
        subcarriers: int | None,
    ) -> Channel: ...
    def tones(self, n: int) -> list[float]: ...
    def normals_for_a_user(self, n: int) -> int: ...
    def normals_needed(self, users: int, n: int) -> int: ...
    def transmit(
        self,
        codewords: NDArray[np.complex128],
        normals: NDArray[np.float64],
        fade_levels: Sequence[float],
    ) -> tuple[NDArray[np.complex128], int, _Paths]: ...

@final
class Code:
    def __new__(
        cls, columns: int, rows: Sequence[Sequence[int]], punctured: Sequence[int]
    ) -> Self: ...
    @property
    def n(self) -> int: ...
    @property
    def k(self) -> int: ...
    def with_message_first(self) -> Self: ...
    def message_columns(self) -> list[int]: ...
    def is_self_complementary(self) -> bool: ...
    def encode(self, messages: NDArray[np.uint8]) -> NDArray[np.uint8]: ...
    def decode(
        self,
        llr: NDArray[np.float32],
        iterations: int,
        rule: tuple[str, float],
        schedule: str,
        early_stop: bool,
        threads: int,
    ) -> tuple[NDArray[np.uint8], NDArray[np.float32], NDArray[np.bool_], NDArray[np.uint32]]: ...

@final
class Mixture:
    def __new__(
        cls, components: Sequence[tuple[float, complex, float]], is_complex: bool
    ) -> Self: ...
    def is_complex(self) -> bool: ...
    def log_weights(self) -> NDArray[np.float64]: ...
    def means(self) -> NDArray[np.complex128]: ...
    def variances(self) -> NDArray[np.float64]: ...
    def convolve(self, other: Mixture) -> Mixture: ...
    def multiply(self, other: Mixture) -> Mixture: ...
    def prune(self, weight: float) -> Mixture: ...
    def merge(self, distance: float) -> Mixture: ...
    def cap(self, count: int) -> Mixture: ...
    def sample(self, size: int, seed: int) -> NDArray[np.complex128]: ...
    def log_density(self, points: NDArray[np.complex128]) -> NDArray[np.float64]: ...

@final
class PolarCode:
    def __new__(cls, n: int, frozen: Sequence[int], polynomial: int) -> Self: ...
    @property
    def k(self) -> int: ...
    def encode(self, messages: NDArray[np.uint8]) -> NDArray[np.uint8]: ...
    def decode(
        self, llr: NDArray[np.float32], paths: int, shown: int, threads: int
    ) -> tuple[NDArray[np.uint8], NDArray[np.float32], NDArray[np.bool_], NDArray[np.bool_]]: ...

@final
class Pool:
    def __new__(cls, sequences: NDArray[np.float32]) -> Self: ...
    def spread(
        self, draws: NDArray[np.uint32], weights: NDArray[np.float32]
    ) -> NDArray[np.float32]: ...
    def correlate(
        self, draws: NDArray[np.uint32], heard: NDArray[np.float32]
    ) -> NDArray[np.float32]: ...

def sections_times(
    rows: NDArray[np.uint32],
    signs: NDArray[np.float32],
    size: int,
    values: NDArray[np.float32],
    is_transposed: bool,
) -> NDArray[np.float32]: ...
def drawn_places(
    shuffles: NDArray[np.uint32], starts: NDArray[np.uint32], signatures: NDArray[np.uint32]
) -> NDArray[np.uint32]: ...
def equalize(
    columns: NDArray[np.complex64],
    chosen: NDArray[np.uint32],
    heard: NDArray[np.complex64],
    noises: NDArray[np.float32],
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]: ...
def drawn_totals(
    values: NDArray[np.float32], shuffles: NDArray[np.uint32], starts: NDArray[np.uint32]
) -> NDArray[np.float32]: ...

@final
class Scheme:
    @staticmethod
    def aloha(code: Code, slots: int, decoder: object, users: int) -> Scheme: ...
    @staticmethod
    def spread(code: Code | PolarCode, channel: Channel, design: dict[str, object]) -> Scheme: ...
    @staticmethod
    def random_aloha(codebook: NDArray[np.complex128], slots: int, fold: int) -> Scheme: ...
    @property
    def k(self) -> int: ...
    def encode(
        self, messages: NDArray[np.uint8], n: int, energy: float, seed: int
    ) -> NDArray[np.complex128]: ...
    def decode(
        self, y: NDArray[np.complex128], energy: float
    ) -> tuple[NDArray[np.uint8], dict[str, Any]]: ...
    def frame(
        self,
        experiment: object,
        law: Callable[[int, int], NDArray[np.complex128]] | None,
        trial: tuple[int, int],
        clock: Callable[[], float] | None,
        with_codewords: bool,
    ) -> dict[str, Any]: ...
    def run_trials(
        self,
        experiment: object,
        law: Callable[[int, int], NDArray[np.complex128]] | None,
        trials: tuple[int, int],
        threads: int,
        report: Callable[[dict[str, NDArray[np.uint64]]], bool],
    ) -> None: ...
