"""Belief propagation against the PyPI package `ldpc`, on one core, in one run.

    pip install ".[bench]" && python benches/ldpc_peer.py

Both decode the [400, 100] code with the flooding schedule for exactly 50 iterations. `ldpc` cannot
be told not to stop early, so the frames are too noisy to converge, and that is checked.
"""

import time
from collections.abc import Callable

import numpy as np
from scipy import sparse

import ldpc
import racfade

ITERATIONS = 50
SCALE = 0.75
PEER_RULES = {"sum-product": "product_sum", "min-sum": "minimum_sum"}

code = racfade.LdpcCode.named("paper-400")
rng = np.random.default_rng(0)
symbols = 1.0 - 2.0 * code.encode(rng.integers(0, 2, (1024, code.k)))
llr = (0.5 * symbols + rng.normal(size=symbols.shape)).astype(np.float32)


def nanoseconds(run: Callable[[], float], frames: int) -> float:
    """For each edge and iteration, in the best of five runs."""
    return min(run() for _ in range(5)) * 1e9 / (frames * ITERATIONS * code.matrix.nnz)


def peer(rule: str, frames: int = 100) -> float:
    decoder = ldpc.BpDecoder(
        sparse.csr_matrix(code.matrix),
        error_rate=0.1,
        max_iter=ITERATIONS,
        bp_method=PEER_RULES[rule],
        ms_scaling_factor=SCALE,
        schedule="parallel",
        input_vector_type="received_vector",
    )

    def run() -> float:
        seconds = 0.0
        for frame in llr[:frames]:
            decoder.update_channel_probs(1 / (1 + np.exp(np.abs(frame, dtype=float))))
            decisions = (frame < 0).astype(np.uint8)
            start = time.perf_counter()
            decoder.decode(decisions)
            seconds += time.perf_counter() - start
            if decoder.iter != ITERATIONS:
                raise SystemExit("ldpc stopped early, so the comparison would be unfair")
        return seconds

    return nanoseconds(run, frames)


def ours(rule: str, batches: list[np.ndarray]) -> float:
    def run() -> float:
        start = time.perf_counter()
        for batch in batches:
            code.decode(batch, iterations=ITERATIONS, rule=rule, scale=SCALE, early_stop=False)
        return time.perf_counter() - start

    return nanoseconds(run, len(llr))


print(f"{'ns per edge and iteration':26}{'ldpc':>7}{'racfade':>9}{'times as fast':>15}")
for rule in PEER_RULES:
    theirs = peer(rule)
    # A lone frame takes the path that the multi-user receivers call.
    for path, batches in {"batch": [llr], "one frame": list(llr)}.items():
        mine = ours(rule, batches)
        print(f"{rule + ', ' + path:26}{theirs:7.2f}{mine:9.2f}{theirs / mine:15.1f}")
