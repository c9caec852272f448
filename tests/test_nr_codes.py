"""5G's codes, against the standard's tables and the vectors of MATLAB's 5G Toolbox."""

import io
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.io import loadmat

import racfade
from racfade import InvalidInputError, LdpcCode, PolarCode
from racfade.ldpc import nr


@pytest.fixture(scope="module")
def standard(public_data):
    if not (public_data / "5g").is_dir():
        pytest.skip("5G's tables and vectors are not at hand")
    return public_data / "5g"


def vectors(standard, kind):
    with zipfile.ZipFile(standard / "ldpc-vectors.zip") as archive:
        names = [name for name in archive.namelist() if kind in name]
        assert names
        return [loadmat(io.BytesIO(archive.read(name)), squeeze_me=True) for name in names]


@pytest.mark.parametrize(
    "lifts", [range(2, 25), pytest.param(range(25, 385), marks=pytest.mark.slow)]
)
def test_words_are_those_of_the_vectors(standard, lifts):
    for vector in (each for each in vectors(standard, "encode") if each["Zc"] in lifts):
        message, word = vector["in"], vector["dn"]
        k = int(np.sum(message >= 0))
        expected = word[word >= 0]
        code = LdpcCode(nr.rate_matched(int(vector["bgn"]), int(vector["Zc"]), k, len(expected)))
        assert (code.encode(message[:k]) == expected).all()


def test_lifting_sizes_are_those_of_the_vectors(standard):
    for vector in vectors(standard, "cbsegment"):
        base_graph, k, blocks = int(vector["bgn"]), int(vector["B"]), vector["cbs"]
        if blocks.ndim == 1:
            assert nr.lifting_size(base_graph, k) * {1: 22, 2: 10}[base_graph] == len(blocks)
        else:
            with pytest.raises(InvalidInputError, match="several code blocks"):
                nr.lifting_size(base_graph, k)


def selected(buffer, count, start=0):
    """Section 5.4.2.1, bit by bit. A filler is -1."""
    sent, place = [], start
    while len(sent) < count:
        if buffer[place % len(buffer)] >= 0:
            sent.append(buffer[place % len(buffer)])
        place += 1
    return np.array(sent)


def test_the_slow_selection_is_that_of_the_vectors(standard):
    for vector in vectors(standard, "ratematch"):
        sent = selected(vector["dn"], int(vector["E"]), int(vector["k0"]))
        assert (sent.reshape(int(vector["Qm"]), -1).T.ravel() == vector["fe"]).all()


@settings(max_examples=20)
@given(k=st.integers(1, 400), stretch=st.floats(1.3, 12))
def test_a_word_is_selected_from_the_whole_one_and_decodes(k, stretch):
    n = int(stretch * k) + 8
    code, base_graph = LdpcCode.nr(k, n), nr.base_graph_for(k, n)
    lift, blocks = nr.lifting_size(base_graph, k), {1: (22, 46), 2: (10, 42)}[base_graph]
    rng = np.random.default_rng(k)
    message = rng.integers(0, 2, k)
    # The whole word is that of a message whose last bits, the fillers, are zero.
    filled = np.pad(message, (0, blocks[0] * lift - k))
    whole = LdpcCode(nr.rate_matched(base_graph, lift, len(filled), (sum(blocks) - 2) * lift))
    buffer = whole.encode(filled).astype(int)
    buffer[max(k - 2 * lift, 0) : len(filled) - 2 * lift] = -1
    word = code.encode(message)
    assert (code.k, code.n) == (k, n)
    assert (word == selected(buffer, n)).all()
    assume(stretch > 2)
    assert (code.decode(9.0 - 18.0 * word).messages == message).all()


@pytest.mark.parametrize(
    ("k", "n", "base_graph", "lift"),
    [(100, 500, 2, 18), (292, 300, 2, 40), (293, 400, 1, 14), (3824, 6000, 2, 384)],
)
def test_the_standards_choices(k, n, base_graph, lift):
    assert (nr.base_graph_for(k, n), nr.lifting_size(base_graph, k)) == (base_graph, lift)


def test_a_repeated_bit_counts_twice():
    once, twice = LdpcCode.nr(100, 820), LdpcCode.nr(100, 1640)
    rng = np.random.default_rng(0)
    messages = rng.integers(0, 2, (200, 100))
    llr = 0.245 * (1.0 - 2.0 * twice.encode(messages)) + 0.7 * rng.normal(size=(200, 1640))
    apart = (twice.decode(llr).messages == messages).all(axis=1)
    added = (once.decode(llr[:, :820] + llr[:, 820:]).messages == messages).all(axis=1)
    assert 0.3 < added.mean() < 0.99
    assert (apart == added).mean() > 0.95


@pytest.mark.parametrize("suffix", ["alist", "npz"])
def test_a_saved_code_encodes_as_before(tmp_path, suffix):
    code, messages = LdpcCode.nr(40, 120), np.eye(40)
    code.write(tmp_path / f"code.{suffix}")
    for copy in LdpcCode.read(tmp_path / f"code.{suffix}"), pickle.loads(pickle.dumps(code)):
        assert copy == code
        assert (copy.encode(messages) == code.encode(messages)).all()


def test_aloha_runs_on_it():
    scheme = racfade.Aloha(code=LdpcCode.nr(100, 400))
    assert racfade.simulate(scheme, users=2, ebn0_db=35, trials=30)["pupe"].item() < 0.05


@pytest.mark.parametrize(
    ("make", "problem"),
    [
        (lambda: LdpcCode.nr(500, 100), "nr takes k first"),
        (lambda: LdpcCode.nr(100, 101), "too few"),
        (lambda: LdpcCode.nr(4000, 20000), "several code blocks"),
        (lambda: LdpcCode.nr(100, 500).message_positions, "does not send 36"),
        (lambda: PolarCode.nr(2048, 100), "to 1024"),
        (lambda: PolarCode.nr(100, 20), "power of two"),
        (lambda: PolarCode.nr(32, 30), "do not fit"),
    ],
)
def test_refusals(make, problem):
    with pytest.raises(InvalidInputError, match=problem):
        make()


def test_polar_frozen_sets_follow_the_sequence(standard):
    sequence = np.loadtxt(standard / "polar_5G.csv", int, delimiter=";")[:, 1]
    for n in (32, 64, 128, 256, 512, 1024):
        for k in range(1, n - 6, 7):
            assert set(PolarCode.nr(n, k, crc=6).frozen) == set(sequence[sequence < n][: n - k - 6])


def test_a_polar_code_frees_the_positions_of_most_weight():
    assert set(range(32)) - set(PolarCode.nr(32, 6, crc=0).frozen) == {15, 23, 27, 29, 30, 31}
