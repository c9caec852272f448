import contextlib
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from racfade import InvalidInputError, PolarCode

CODE = PolarCode.design(64, 20, crc=6)


def kronecker(n):
    return np.ones((1, 1), int) if n == 1 else np.kron([[1, 0], [1, 1]], kronecker(n // 2))


def crc_of(message, polynomial):
    """By long division."""
    divisor = [int(bit) for bit in f"{polynomial:b}"]
    rest = [*message, *[0] * (len(divisor) - 1)]
    for start in range(len(message)):
        if rest[start]:
            for offset, bit in enumerate(divisor):
                rest[start + offset] ^= bit
    return rest[len(message) :]


def leaf_llr(llr, decided):
    """The min-sum LLR of the next bit of u, worked out afresh."""
    if len(llr) == 1:
        return llr[0]
    half = len(llr) // 2
    a, b = llr[:half], llr[half:]
    if len(decided) < half:
        return leaf_llr(np.sign(a * b) * np.minimum(abs(a), abs(b)), decided)
    return leaf_llr(b + a * (1 - 2 * (decided[:half] @ KRONECKER[half] % 2)), decided[half:])


KRONECKER = {2**level: kronecker(2**level) for level in range(8)}


def plain_list(code, llr, list_size):
    paths = [(0.0, np.zeros(0, int))]
    for position in range(code.n):
        paths = [
            (metric + max(value * (2 * bit - 1), 0), np.append(u, bit))
            for metric, u in paths
            for value in [leaf_llr(llr, u)]
            for bit in range(1 + (position not in code.frozen))
        ]
        if position not in code.frozen:
            paths = sorted(paths, key=lambda path: path[0])[:list_size]
    paths.sort(key=lambda path: path[0])
    return [metric for metric, _ in paths], np.array([np.delete(u, code.frozen) for _, u in paths])


def noisy(code, frames, snr, rng):
    messages = rng.integers(0, 2, (frames, code.k))
    symbols = snr**0.5 * (1.0 - 2.0 * code.encode(messages))
    return messages, (symbols + rng.normal(size=symbols.shape)).astype(np.float32)


@pytest.mark.parametrize(("n", "k", "crc"), [(32, 5, 0), (64, 30, 3), (128, 70, 11), (128, 8, 32)])
def test_the_encoder_is_the_definition(n, k, crc):
    code, message = PolarCode.design(n, k, crc=crc), np.random.default_rng(0).integers(0, 2, k)
    u = np.zeros(n, int)
    u[np.setdiff1d(range(n), code.frozen)] = [*message, *crc_of(message, code.crc_polynomial)]
    assert (code.encode(message) == u @ kronecker(n) % 2).all()


@pytest.mark.parametrize("list_size", [1, 3, 8, 20])
@pytest.mark.parametrize(("n", "k"), [(32, 22), (128, 30)])
@pytest.mark.parametrize("is_designed", [True, False])
def test_the_list_is_that_of_a_plain_decoder(n, k, list_size, is_designed):
    rng = np.random.default_rng(list_size)
    code = PolarCode.design(n, k, crc=4)
    if not is_designed:
        code = PolarCode(n, rng.permutation(n)[k + 4 :], crc_polynomial=0b11001)
    for llr in noisy(code, 2, 0.5, rng)[1]:
        metrics, free = plain_list(code, llr.astype(float), list_size)
        found = code.decode_list(llr, list_size=list_size)
        np.testing.assert_allclose(found.metrics, metrics, rtol=1e-5, atol=1e-5)
        assert (found.messages == free[:, :k]).all()
        holds = [crc_of(row[:k], code.crc_polynomial) == list(row[k:]) for row in free]
        assert found.crc_holds.tolist() == holds
        best = code.decode(llr, list_size=list_size)
        assert (best.converged, list(best.messages)) == (
            any(holds),
            list(free[np.argmax(holds), :k]),
        )


@pytest.mark.parametrize(("k", "crc"), [(8, 0), (5, 3), (2, 1)])
def test_a_full_list_is_brute_force(k, crc):
    code = PolarCode.design(32, k, crc=crc)
    every = np.array(list(itertools.product([0, 1], repeat=k)))
    llr = noisy(code, 300, 0.2, np.random.default_rng(0))[1]
    likeliest = every[(llr @ (1.0 - 2.0 * code.encode(every)).T).argmax(axis=1)]
    assert (code.decode(llr, list_size=256).messages == likeliest).all()
    assert code.decode_list(llr, list_size=256).metrics.shape == (300, 2 ** (k + crc))


@pytest.mark.parametrize(("list_size", "theirs"), [(8, 0.249), (32, 0.146), (128, 0.089)])
def test_frame_errors_are_no_worse_than_aff3cts(list_size, theirs):
    # AFF3CT 3.0.2's fast list decoder, at Eb/N0 = 0.25 dB.
    code, frames = PolarCode.design(512, 84, crc=11), 6000
    messages, llr = noisy(code, frames, 2 * 84 / 512 * 10**0.025, np.random.default_rng(0))
    errors = (code.decode(llr, list_size=list_size, threads=None).messages != messages).any(axis=1)
    assert stats.binom.sf(errors.sum() - 1, frames, theirs) > 0.001


@pytest.mark.parametrize(("n", "k"), [(32, 21), (1024, 512), (4096, 40), (4096, 3600)])
def test_every_size_decodes_and_threads_change_nothing(n, k):
    code = PolarCode.design(n, k)
    messages, llr = noisy(code, 9, 0.1 + 30 * k / n, np.random.default_rng(0))
    alone, shared = (code.decode(llr, list_size=256, threads=threads) for threads in (1, 3))
    assert (alone.messages == messages).all()
    assert alone.converged.all()
    assert (alone.metrics == shared.metrics).all()


def test_zero_huge_and_infinite_llrs():
    message = np.random.default_rng(0).integers(0, 2, 20)
    signs = 1.0 - 2.0 * CODE.encode(message)
    for size in (1e-30, 1e300, np.inf):
        llr = size * signs
        llr[::7] = 0
        out = CODE.decode(llr)
        assert out.converged
        assert (out.messages == message).all()
    assert not any(CODE.decode(np.zeros(64), list_size=size).converged for size in (1, 8, 256))
    assert CODE.decode(np.zeros((0, 64))).messages.shape == (0, 20)
    assert CODE.decode_list(np.zeros((0, 64))).messages.shape == (0, 32, 20)


@given(arrays(np.float32, 64), st.integers(1, 256))
def test_any_llrs_give_finite_metrics_or_a_clear_error(llr, list_size):
    with contextlib.suppress(*[InvalidInputError] * bool(np.isnan(llr).any())):
        assert np.isfinite(CODE.decode_list(llr, list_size=list_size).metrics).all()


def test_a_code_is_a_value():
    assert pickle.loads(pickle.dumps(CODE)) == CODE == PolarCode(64, CODE.frozen[::-1], crc=6)
    assert CODE.name == "polar-64-20-crc6" != PolarCode(64, range(38), crc=6).name
    assert [PolarCode.design(64, 9, crc=crc).crc for crc in range(33)] == list(range(33))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PolarCode.design(100, 20), "n: must be a power of two"),
        (lambda: PolarCode.design(16, 2), "n: "),
        (lambda: PolarCode.design(32, 30), "k: with its CRC"),
        (
            lambda: PolarCode.design(64, 9, crc=11, crc_polynomial=0x621),
            "crc_polynomial: .*leading",
        ),
        (lambda: PolarCode(32, range(32)), "frozen: leaves 0"),
        (lambda: PolarCode(32, [1, 1]), "frozen: .*twice"),
        (lambda: PolarCode(32, [32]), "frozen: "),
        (lambda: PolarCode(32, np.arange(32) < 9), "frozen: is a mask"),
        (lambda: PolarCode(32, [], crc_polynomial=6), "crc_polynomial: must end"),
        (lambda: CODE.decode(np.full(64, np.nan)), "llr: .*NaN"),
        (lambda: CODE.decode(np.ones(64, np.uint8)), "llr: is uint8"),
        (lambda: CODE.decode(np.ones(63)), "llr: must have shape"),
        (lambda: CODE.decode(np.ones(64), list_size=257), "list_size: "),
        (lambda: CODE.encode(np.full(20, 2)), "messages: "),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InvalidInputError, match=f"^{message}"):
        call()


@pytest.mark.parametrize("order", ["natural", "reversed"])
def test_a_frozen_set_counted_from_one_gets_a_warning(order):
    frozen = np.array(PolarCode.design(128, 40).frozen)
    PolarCode(128, frozen)
    if order == "reversed":
        frozen = np.array([int(f"{each:07b}"[::-1], 2) for each in frozen])
    with pytest.warns(UserWarning, match="^frozen: seems to count from 1"):
        PolarCode(128, frozen + 1)
    with pytest.raises(InvalidInputError, match="count from 0"):
        PolarCode(128, [*frozen + 1, 128])


@pytest.mark.parametrize(
    ("headless", "degree"), [(0x1021, 16), (0x8005, 16), (0x07, 8), (0x621, 11), (0x8BB7, 16)]
)
def test_a_polynomial_without_its_leading_term_gets_a_warning(headless, degree):
    with pytest.warns(UserWarning, match="^crc_polynomial: .*leading term") as caught:
        code = PolarCode.design(128, 40, crc_polynomial=headless)
    assert [each.filename for each in caught] == [__file__]
    assert PolarCode.design(128, 40, crc_polynomial=headless | 1 << degree).crc == degree
    assert PolarCode.design(128, 40, crc=code.crc, crc_polynomial=headless) == code
    assert pickle.loads(pickle.dumps(code)) == code
