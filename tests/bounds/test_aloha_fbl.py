"""The random-coding bounds against a closed form, and against explicit codewords."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import racfade

CURVES = ["aloha-fbl", "aloha-fbl-tight"]


def lone_user_error(curve, length, k, energy):
    """With one user, what the codeword explains is exponential, and the rest is Gamma."""
    spare, log_rivals = length - 1, math.log(2**k - 1)

    def margin_below(d):
        return -math.expm1(-spare * math.log1p(math.expm1((d + log_rivals) / spare) / (1 + energy)))

    if curve == "aloha-fbl":
        return optimize.minimize_scalar(
            lambda d: math.exp(-d) + margin_below(d), bounds=(0, 60)
        ).fun
    return integrate.quad(lambda d: math.exp(-d) * margin_below(d), 0, 60, epsabs=1e-14)[0]


def one_fold_ebn0_db(curve, ka, n, k, pupe, slots):
    alone = (1 - 1 / slots) ** (ka - 1)

    def excess(ebn0_db):
        error = lone_user_error(curve, n // slots, k, k * 10 ** (ebn0_db / 10))
        return 1 - alone * (1 - error) + ka / 2**k - pupe

    return optimize.brentq(excess, 0, 200) if excess(200) < 0 else math.inf


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(
    ("ka", "n", "k", "pupe"),
    [(25, 30000, 100, 0.1), (3, 200, 16, 0.3), (1, 200, 512, 1e-3), (5, 10**6, 512, 1e-3)],
)
def test_one_fold_has_the_closed_forms_optimum(curve, ka, n, k, pupe):
    row = racfade.bound(ka, n=n, k=k, pupe=pupe, fold=1, curves=curve).row(0, named=True)
    counts = {n // length for length in range(max(2, k // 30), min(n, 1000) + 1)}
    best = min(one_fold_ebn0_db(curve, ka, n, k, pupe, slots) for slots in counts)
    assert one_fold_ebn0_db(curve, ka, n, k, pupe, row["slots"]) == pytest.approx(best, abs=0.02)
    assert row["ebn0_db"] == pytest.approx(best, abs=0.06)
    assert row["ebn0_db_high"] - row["ebn0_db_low"] <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize("curve", CURVES)
def test_intervals_cover_the_closed_form(curve):
    truth = one_fold_ebn0_db(curve, 25, 30000, 100, 0.1, 600)
    covered = {"ebn0_db": 0, "pupe": 0}
    for seed in range(150):
        options = {"fold": 1, "slots": 600, "curves": curve, "seed": seed, "samples": 4096}
        row = racfade.bound(25, **options).row(0, named=True)
        covered["ebn0_db"] += row["ebn0_db_low"] <= truth <= row["ebn0_db_high"]
        row = racfade.bound(25, ebn0_db=truth, **options).row(0, named=True)
        covered["pupe"] += row["pupe_low"] <= 0.1 <= row["pupe_high"]
    # A true 95% interval lands in this range 999 times in 1000.
    assert all(133 <= count <= 149 for count in covered.values()), covered


@pytest.mark.slow
def test_delta_is_optimal_for_short_messages_too():
    # Here the bound is sensitive to delta, which must be chosen at the answer's own energy.
    truth = one_fold_ebn0_db("aloha-fbl", 2, 5000, 16, 0.01, 150)
    options = {"n": 5000, "k": 16, "pupe": 0.01, "fold": 1, "slots": 150, "samples": 10**7}
    found = racfade.bound(2, curves="aloha-fbl", **options)["ebn0_db"].item()
    assert found == pytest.approx(truth, abs=0.003)


def explicit_slot_errors(users, length, k, energy, count):
    """Both bounds from real codewords, with a QR factorisation for each subset."""
    rng = np.random.default_rng(0)

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)

    words = normal(count, length, users)
    words *= math.sqrt(energy) / np.linalg.norm(words, axis=1, keepdims=True)
    y = words @ normal(count, users, 1) + normal(count, length, 1)
    factor = np.linalg.qr(np.concatenate([words, y], axis=2), mode="r")

    def residual(kept):
        return np.abs(np.linalg.qr(factor[:, :, [*kept, users]], mode="r")[:, -1, -1]) ** 2

    printed, at_least, tight = 0.0, np.zeros(count), np.zeros(count)
    everything = residual(range(users))
    for t in range(users, 0, -1):
        rivals = math.comb(2**k - users, t) * math.comb(length - users + t - 1, t - 1)
        ratios = np.array([everything / residual(s) for s in combinations(range(users), users - t)])
        margins = -(length - users) * np.log(ratios) - math.log(rivals)
        worst = margins.min(axis=0)
        printed += (
            t
            / users
            * min(
                math.comb(users, t) * math.exp(-d) + np.mean(worst <= d)
                for d in np.arange(0, 60, 0.5)
            )
        )
        at_least += np.exp(-np.maximum(margins, 0)).sum(axis=0)
        tight += np.minimum(at_least, 1) / users
    return np.array([printed, tight.mean()]) + math.comb(users, 2) / 2**k


@pytest.mark.slow
@pytest.mark.parametrize(
    ("users", "length", "k", "ebn0_db", "count"),
    [(2, 24, 16, 12, 60_000), (3, 20, 40, 24, 40_000), (8, 48, 16, 15, 3000)],
)
def test_one_slot_matches_explicit_codewords(users, length, k, ebn0_db, count):
    slow = explicit_slot_errors(users, length, k, k * 10 ** (ebn0_db / 10), count) + users / 2**k
    table = racfade.bound(users, n=length, k=k, fold=8, slots=1, ebn0_db=ebn0_db, curves=CURVES)
    assert ((slow > 0.01) & (slow < 0.9)).all()
    assert (np.abs(table["pupe"].to_numpy() - slow) < 4 * np.sqrt(slow / count)).all()


def test_a_frame_is_the_binomial_mixture_of_its_slots():
    options = {"ebn0_db": 12, "fold": 3, "curves": "aloha-fbl-tight"}
    slot = racfade.bound([1, 2, 3], n=150, slots=1, **options)["pupe"].to_numpy()
    expected = 1 - stats.binom.pmf([0, 1, 2], 19, 1 / 40) @ (1 - slot)
    frame = racfade.bound(20, n=6000, slots=40, **options)["pupe"].item()
    assert frame == pytest.approx(expected, rel=0.015)


def test_the_slot_count_is_optimised():
    options = {"fold": 4, "curves": "aloha-fbl"}
    best = racfade.bound(100, **options).row(0, named=True)
    fixed = racfade.bound(100, slots=[75, 100, 125, 150, 200, 300], **options)
    assert 120 <= best["slots"] <= 180
    assert best["ebn0_db"] <= fixed["ebn0_db"].min() + 0.04


def test_the_seed_fixes_the_result_for_any_thread_count():
    def run(**options):
        return racfade.bound(30, fold=2, curves=CURVES, **options)

    assert run(threads=1).equals(run(threads=3))
    assert not run(seed=1).equals(run())


def test_more_samples_narrow_the_interval():
    def width(samples):
        table = racfade.bound(50, fold=2, slots=200, curves="aloha-fbl", samples=samples)
        return (table["ebn0_db_high"] - table["ebn0_db_low"]).item()

    assert width(200_000) < width(8000) / 3
