"""Public matrices, and the error-rate curves that the AFF3CT project publishes for them."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from racfade import LdpcCode


@pytest.mark.parametrize(
    ("file", "n", "k"),
    [
        ("CCSDS_64_128.alist", 128, 64),
        ("WIMAX_288_576.alist", 576, 288),
        ("WIFI_540_648.alist", 648, 540),
        ("MACKAY_504_1008.alist", 1008, 504),
        ("10GBPS-ETHERNET_1723_2048.alist", 2048, 1723),
        ("DEBUG_6_3.alist", 6, 3),
        ("AR4JA_4096_8192.qc", 8192, 4096),
        ("96.3.963.txt", 96, 50),
        ("ar4ja_1_2_1024.alist", 2560, 1024),
    ],
)
def test_public_matrices_read_encode_and_decode(public_data, file, n, k):
    code = LdpcCode.read(public_data / "ldpc" / file)
    assert (code.n, code.k) == (n, k)
    messages = np.random.default_rng(0).integers(0, 2, (4, k))
    llr = 8.0 * (1.0 - 2.0 * code.encode(messages))
    llr[:, 2::50] = 0
    out = code.decode(llr)
    assert out.converged.all()
    assert (out.messages == messages).all()


def test_the_frame_error_rates_of_the_ccsds_code_agree():
    # The shifts of the standard's [128, 64] code, and AFF3CT's frames and errors for it, from
    # github.com/aff3ct/error_rate_references.
    shifts = [
        [(0, 7), (2,), (14,), (6,), (), (0,), (13,), (0,)],
        [(6,), (0, 15), (0,), (1,), (0,), (), (0,), (7,)],
        [(4,), (1,), (0, 15), (14,), (11,), (0,), (), (3,)],
        [(0,), (1,), (9,), (0, 13), (14,), (1,), (0,), ()],
    ]
    counts = {1: (196, 152), 1.5: (270, 150), 2: (399, 133), 2.5: (859, 121), 3: (2137, 106)}
    counts |= {3.5: (9799, 101), 4: (65735, 100)}
    zero, unit = np.zeros((16, 16)), np.eye(16)
    blocks = [[sum((np.roll(unit, s, 1) for s in each), zero) for each in row] for row in shifts]
    points = [
        {"ebn0_db": db, "frames": frames, "frame_errors": errors, "iterations": 50, "schedule": ""}
        for db, (frames, errors) in counts.items()
    ]
    check_frame_error_rates(LdpcCode.from_matrix(np.block(blocks)), points)


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["flooding", "hlayered"])
def test_the_frame_error_rates_of_the_wimax_code_agree(public_data, schedule):
    points = pl.read_csv(public_data / "ldpc" / "reference_fer.csv").filter(
        pl.col("curve") == f"LDPC_N576_K288_{schedule}_SPA_i100_WiMAX",
        pl.col("fer").is_between(1e-3, 0.9),
    )
    code = LdpcCode.read(public_data / "ldpc" / points["matrix"][0])
    check_frame_error_rates(code, points.to_dicts())


def check_frame_error_rates(code, points):
    rng = np.random.default_rng(0)
    scores = []
    for point in points:
        frames = max(point["frames"], 2000)
        messages = rng.integers(0, 2, (frames, code.k), dtype=np.uint8)
        snr = 2 * code.k / code.n * 10 ** (point["ebn0_db"] / 10)
        noise = rng.standard_normal((frames, code.n), dtype=np.float32)
        llr = 2 * snr * (1 - 2 * code.encode(messages).astype(np.float32)) + 2 * snr**0.5 * noise
        schedule = "flooding" if point["schedule"] == "BP_FLOODING" else "layered"
        out = code.decode(llr, iterations=point["iterations"], schedule=schedule, threads=None)
        errors = (out.messages != messages).any(axis=1).sum()
        pooled = (errors + point["frame_errors"]) / (frames + point["frames"])
        deviation = np.sqrt(pooled * (1 - pooled) * (1 / frames + 1 / point["frames"]))
        scores.append((errors / frames - point["frame_errors"] / point["frames"]) / deviation)
    assert len(scores) >= 6
    assert stats.chi2.sf(np.sum(np.square(scores)), len(scores)) > 1e-3, scores
    assert abs(np.sum(scores)) < 3.3 * len(scores) ** 0.5, scores
