import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from racfade import InvalidInputError, LdpcCode
from racfade.ldpc.shipped import RECIPES, path_of

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
variants = pytest.mark.parametrize(
    "options",
    [
        {"rule": rule, "schedule": schedule}
        for rule in ("sum-product", "min-sum")
        for schedule in ("flooding", "layered")
    ],
    ids=lambda options: "-".join(options.values()),
)


def all_messages(k):
    return np.arange(2**k)[:, None] >> np.arange(k) & 1


@pytest.mark.parametrize(("name", "n"), [("paper-400", 400), ("paper-200", 200)])
def test_shipped_sizes(name, n):
    code = LdpcCode.named(name)
    assert (code.n, code.k, code.name) == (n, 100, name)


@pytest.mark.parametrize("name", RECIPES)
def test_the_command_makes_each_shipped_code_again(name, cli, tmp_path):
    assert cli("code make", name, "--out", tmp_path / "again.alist")[0] == 0
    assert (tmp_path / "again.alist").read_text("utf-8") == path_of(name).read_text("utf-8")


def test_a_lifting_follows_its_protograph():
    base = np.array([[1, 0, 0, 0, 2], [0, 1, 1, 1, 2], [0, 1, 2, 1, 1]])
    code = LdpcCode.from_protograph(base, lift=30, puncture=[4], seed=3)
    blocks = code.matrix.toarray().reshape(3, 30, 5, 30)
    assert (blocks.sum(axis=1) == base[:, :, None]).all()
    assert (blocks.sum(axis=3) == base[:, None, :]).all()
    assert (code.n, code.k, code.punctured) == (120, 60, tuple(range(120, 150)))
    assert code != LdpcCode.from_protograph(base, lift=30, puncture=[4], seed=4)


@given(arrays(np.uint8, (5, 9), elements=st.integers(0, 1)))
def test_any_matrix_encodes_its_whole_null_space(matrix):
    code = LdpcCode.from_matrix(matrix)
    everything = all_messages(9)
    null_space = everything[~(everything @ matrix.T % 2).any(axis=1)]
    words = code.encode(all_messages(code.k))
    assert sorted(map(tuple, words)) == sorted(map(tuple, null_space))
    assert (words[:, code.message_positions] == all_messages(code.k)).all()


def test_puncturing_drops_columns_and_keeps_the_message_visible():
    code = LdpcCode.from_matrix(HAMMING, puncture=[0])
    whole = LdpcCode.from_matrix(HAMMING).encode(all_messages(4))
    words = code.encode(all_messages(4))
    assert sorted(map(tuple, words)) == sorted(map(tuple, whole[:, 1:]))
    assert (words[:, code.message_positions] == all_messages(4)).all()


def test_sum_product_is_exact_on_a_tree():
    code = LdpcCode.from_matrix([[1, 1, 1, 0, 0, 0], [0, 0, 1, 1, 1, 0], [0, 0, 0, 0, 1, 1]])
    llr = np.random.default_rng(0).normal(0, 3, (20, 6))
    words = code.encode(all_messages(code.k)).astype(float)
    likelihood = np.exp(-llr @ words.T)
    exact = np.log(likelihood @ (1 - words)) - np.log(likelihood @ words)
    for schedule in ("flooding", "layered"):
        out = code.decode(llr, iterations=6, early_stop=False, schedule=schedule)
        np.testing.assert_allclose(out.llr, exact, atol=1e-4)


def test_min_sum_sends_the_scaled_minimum():
    out = LdpcCode.from_matrix([[1, 1, 1]]).decode(
        [2.0, -4.0, 8.0], rule="min-sum", scale=0.5, iterations=1
    )
    assert out.llr.tolist() == [0.0, -3.0, 7.0]


@variants
@pytest.mark.parametrize("size", [30.0, 1e6, 1e300, math.inf])
def test_huge_llrs_fill_in_erasures(options, size):
    code = LdpcCode.named("paper-200")
    messages = np.random.default_rng(0).integers(0, 2, (9, code.k))
    llr = size * (1.0 - 2.0 * code.encode(messages))
    llr[:, ::11] = 0
    out = code.decode(llr, **options)
    assert out.converged.all()
    assert (out.messages == messages).all()
    assert np.isfinite(out.llr).all()


@variants
@given(arrays(np.float32, (5, 7), elements=st.floats(width=32, allow_nan=False)))
def test_no_llr_makes_a_nan_or_a_false_success(options, llr):
    out = LdpcCode.from_matrix(HAMMING).decode(llr, iterations=200, early_stop=False, **options)
    assert np.isfinite(out.llr).all()
    assert not ((out.llr[out.converged] < 0) @ HAMMING.T % 2).any()


@variants
def test_a_frame_decodes_alike_alone_and_in_any_batch(options):
    code = LdpcCode.named("paper-400")
    llr = np.random.default_rng(0).normal(1.4, 1.7, (70, 400))
    together = code.decode(llr, **options)
    assert 0 < together.converged.mean() < 1
    assert (code.decode(np.asfortranarray(llr), threads=3, **options).llr == together.llr).all()
    alone = code.decode(llr[-1], **options)
    assert (alone.llr == together.llr[-1]).all()
    assert alone.iterations == together.iterations[-1]


def test_no_frames_give_empty_results():
    code = LdpcCode.from_matrix(HAMMING)
    assert code.encode(np.zeros((0, 4))).shape == (0, 7)
    assert code.decode(np.zeros((0, 7)), threads=2).messages.shape == (0, 4)


def test_sparse_input_and_pickling_give_the_same_code():
    code = LdpcCode.from_matrix(HAMMING, puncture=[6])
    assert LdpcCode.from_matrix(sparse.coo_matrix(HAMMING), puncture=[6]) == code
    assert pickle.loads(pickle.dumps(code)) == code
    assert (code.matrix.toarray() == HAMMING).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.decode([[0.0] * 7, [0, 0, math.nan, 0, 0, 0, 0]]), "NaN in frame 1, bit 2"),
        (lambda c: c.decode(np.zeros(14)), r"llr: must have shape \(rows, 7\)"),
        (lambda c: c.decode(np.zeros(7, complex)), "llr: must hold real"),
        (lambda c: c.decode(np.zeros(7), rule="spa"), "rule: "),
        (lambda c: c.decode(np.zeros(7), iterations=0), "iterations: "),
        (lambda c: c.encode([1, -1, 1, 1]), "only 0 and 1"),
        (lambda c: c.encode([0, 256, 0, 0]), "only 0 and 1"),
        (lambda c: c.from_matrix([[1, 2, 0]]), "only 0 and 1"),
        (lambda c: c.from_matrix(sparse.coo_array(([1, 1], ([0, 0], [1, 1])))), "only 0 and 1"),
        (lambda c: c.from_matrix(np.eye(3)), "no message bits"),
        (lambda c: c.from_matrix(HAMMING, puncture=[0, 1, 2]), "linearly dependent"),
        (lambda c: c.from_matrix(HAMMING, puncture=[7]), "puncture: "),
        (lambda c: c.from_protograph([[3, 3]], lift=2), "lift: "),
        (lambda c: c.from_protograph([[3, 3]], lift=10**6), "lift: "),
        (lambda c: c.named("paper-300"), "paper-400"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InvalidInputError, match=message):
        call(LdpcCode.from_matrix(HAMMING))
