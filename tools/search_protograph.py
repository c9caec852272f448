"""Searches for the protograph in `racfade.ldpc.family`, by PUPE under Rayleigh fading.

    python tools/search_protograph.py core --steps 4000     # the rate-1/4 rows
    python tools/search_protograph.py extend --steps 60     # then one row after another

The protograph has two punctured and four sent core columns with four core rows. Each further row
brings one sent column of its own, so every prefix of the rows is a code. A candidate is lifted
afresh and decoded with a known gain, on the same noise as its rival. A wrong codeword counts as
several errors, since it is a false alarm.
"""

import argparse
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import racfade
from racfade.ldpc import family

Rows = NDArray[np.int64]

MEAN_ENERGY = 1000.0  # 10 dB for 100 bits
LEAST_ENERGY = 50.0  # weaker users always fail
FALSE_ALARM_COST = 6.0
# Frames, and how much worse than its rival a candidate may look after them.
STAGES = [(400, 1.015), (1600, 1.004), (8000, 0.999)]
# A rate-1/4 protograph that was known to be good, with each node doubled.
START = [
    [1, 1, 1, 0, 1, 0],
    [1, 1, 0, 1, 0, 1],
    [0, 1, 1, 0, 0, 1],
    [1, 0, 0, 1, 1, 0],
    [0, 1, 0, 0, 1, 0],
    [1, 0, 0, 0, 0, 1],
    [1, 1, 0, 0, 0, 0],
    [1, 1, 0, 0, 0, 0],
]


class Judge:
    def __init__(self, rows: int, rng: np.random.Generator) -> None:
        self._rng, n, frames = rng, 50 * rows, STAGES[-1][0]
        # Most frames lie in the waterfall, and a few look for a floor.
        level = (np.arange(frames) * 0.6180339887 + rng.random()) % 1
        energy = LEAST_ENERGY + 130 * level + 500 * level**16
        self._weights = (130 + 8000 * level**15) * np.exp(-energy / MEAN_ENERGY) / MEAN_ENERGY
        mean = (4 * energy / n)[:, None]
        self._llr = (mean + np.sqrt(2 * mean) * rng.normal(size=(frames, n))).astype(np.float32)

    def losses(self, rows: Rows) -> Callable[[int], float]:
        """The PUPE on the first so many frames."""
        try:
            code = racfade.LdpcCode.from_protograph(
                family.base_matrix(rows.tolist()),
                lift=50,
                puncture=family.PUNCTURED,
                seed=int(self._rng.integers(2**32)),
                attempts=1,
            )
        except racfade.InvalidInputError:
            return lambda frames: 1.0
        losses: list[float] = []

        def pupe(frames: int) -> float:
            out = code.decode(self._llr[len(losses) : frames], schedule="layered", iterations=30)
            wrong = out.messages.any(axis=1)
            losses.extend(np.where(out.converged, FALSE_ALARM_COST * wrong, 1.0))
            lost = self._weights[:frames] @ losses[:frames] / frames
            # A faster code wins a tie.
            return float(lost - np.expm1(-LEAST_ENERGY / MEAN_ENERGY)) * (1 + 3e-4 * rows.sum())

        return pupe if code.k == 100 else lambda frames: 1.0


def mutated(rows: Rows, first: int, rng: np.random.Generator) -> Rows:
    """Adds, removes or moves an edge, once or a few times, in the rows from ``first`` on."""
    rows = rows.copy()
    for _ in range(rng.geometric(0.55)):
        free = rows[first:]
        row, column = np.argwhere(free)[rng.integers(np.count_nonzero(free))]
        other_row, other_column = rng.integers(free.shape)
        move = rng.integers(5)
        free[row, column] -= move > 0
        if move != 1:
            free[row if move == 2 else other_row, column if move == 3 else other_column] += 1
        if not free.any():
            free[row, column] = 1
    return rows


def play_off(rivals: list[Rows], rng: np.random.Generator) -> Rows:
    """Halves the field round by round. The climb is too noisy to rank near-equal protographs."""
    field: list[tuple[Rows, list[float]]] = [(rows, []) for rows in np.unique(rivals, axis=0)]
    rounds = 1
    while len(field) > 1:
        for _ in range(rounds):
            judge = Judge(len(rivals[0]), rng)
            for rows, scores in field:
                scores.append(judge.losses(rows)(STAGES[-1][0]))
        field.sort(key=lambda entry: sum(entry[1]))
        for rows, scores in field[:4]:
            print(f"of {len(field)}: {np.mean(scores):.4f} {rows.tolist()}", flush=True)
        field, rounds = field[: (len(field) + 1) // 2], min(2 * rounds, 6)
    return field[0][0]


def climb(rows: Rows, first: int, steps: int, rng: np.random.Generator) -> Rows:
    leaders = [rows]
    for step in range(steps):
        if step % 100 == 0:
            # Fresh noise and a fresh lifting, so that a lucky leader does not stay ahead.
            judge = Judge(len(rows), rng)
            leader = judge.losses(rows)
            leaders.append(rows)
            print(f"step {step}: {leader(STAGES[-1][0]):.4f} {rows[first:].tolist()}", flush=True)
        candidate = mutated(rows, first, rng)
        if candidate.max() > 3 or not candidate.any(axis=1).all() or (candidate == rows).all():
            continue
        rival = judge.losses(candidate)
        if all(rival(frames) < slack * leader(frames) for frames, slack in STAGES):
            rows, leader = candidate, rival
    return play_off([*leaders, rows], rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["core", "extend"])
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    if arguments.part == "core":
        rows = climb(np.array(START), 0, arguments.steps, rng)
    else:
        rows = np.array(family.ROWS[: len(START)])
        while len(rows) < 20:
            rows = climb(np.vstack([rows, rows[-4:-2]]), len(rows), arguments.steps, rng)
    print(rows.tolist())


if __name__ == "__main__":
    main()
