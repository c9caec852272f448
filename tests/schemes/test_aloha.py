import pickle

import numpy as np
import pytest
from scipy import stats

from channel import as_set, complex_normal, transmit
from racfade import Aloha, GmDecoder, InvalidInputError, LdpcCode, Scheme, SignBitWarning

DECODERS = ["joint", "gm", "gm1", GmDecoder(separate_parts=True)]


def test_a_codeword_is_bpsk_in_one_uniform_slot():
    scheme, rng = Aloha(code="paper-400", n=2100), np.random.default_rng(0)
    assert isinstance(scheme, Scheme)
    messages = rng.integers(0, 2, (500, 100))
    x = scheme.encode(messages, ebn0_db=10, rng=rng)
    assert not x[:, 2000:].any()
    slots = x[:, :2000].reshape(500, 5, 400)
    used = slots.any(axis=2)
    assert (used.sum(axis=1) == 1).all()
    np.testing.assert_allclose(slots[used], (1 - 2.0 * scheme.code.encode(messages)) * 2.5**0.5)
    assert stats.chisquare(used.sum(axis=0)).pvalue > 1e-3


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("code", ["paper-400", "paper-200"])
def test_a_collision_is_resolved_strongest_first(decoder, code):
    scheme = Aloha(code=code, decoder=decoder, n=LdpcCode.named(code).n)
    sent, found = transmit(scheme, [-1.6, 1.1j, 0.5 - 0.5j], 16, np.random.default_rng(0))
    assert found.tolist() == sent.tolist()


def test_noise_and_silence_give_an_empty_list():
    scheme = Aloha(decoder="gm", n=8000)
    assert scheme.decode(np.zeros(8000), ebn0_db=12).shape == (0, 100)
    assert len(scheme.decode(complex_normal(np.random.default_rng(0), 8000), ebn0_db=12)) == 0


def test_a_self_complementary_code_spends_a_bit_and_says_so():
    code = LdpcCode.from_protograph([[3, 3]], lift=60)
    with pytest.warns(SignBitWarning, match=f"k = {code.k - 1}"):
        scheme = Aloha(code=code, n=code.n)
    rng = np.random.default_rng(0)
    for phase in np.linspace(0, 2 * np.pi, 12):
        sent, found = transmit(scheme, [np.exp(1j * phase)], 12, rng)
        assert as_set(found) == as_set(sent)


def test_decode_takes_what_numpy_users_have():
    scheme, rng = pickle.loads(pickle.dumps(Aloha(n=400))), np.random.default_rng(0)
    message = rng.integers(0, 2, 100)
    y = scheme.encode(message, ebn0_db=10, rng=rng) + complex_normal(rng, 400)
    forms = [y.astype(np.complex64), y.tolist(), y.repeat(2)[::2], y.astype(">c16"), y.real]
    for form in forms:
        assert scheme.decode(form, ebn0_db=10).tolist() == [message.tolist()]


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: Aloha(code="paper-500"), "code"),
        (lambda: Aloha(decoder="best"), "decoder"),
        (lambda: Aloha(n=100), "n"),
        (lambda: Aloha(fold=0), "fold"),
        (lambda: Aloha(decoder="gm", fold=9), "fold"),
        (lambda: Aloha(decoder=GmDecoder(samples=0)), "samples"),
        (lambda: Aloha(decoder=GmDecoder(components=10**6)), "components"),
        (lambda: Aloha(n=400).decode(np.zeros(401), ebn0_db=0), "y"),
        (lambda: Aloha(n=400).decode(np.full(400, np.nan), ebn0_db=0), "y"),
        (lambda: Aloha(n=400).decode(np.zeros(400), ebn0_db=np.nan), "ebn0_db"),
        (lambda: Aloha().encode(np.zeros((2, 99)), ebn0_db=0, rng=0), "messages"),
        (lambda: Aloha().encode(np.zeros((2, 100)), ebn0_db=0, rng=None), "rng"),
    ],
)
def test_bad_input_is_named(call, name):
    with pytest.raises(InvalidInputError, match=f"^{name}: "):
        call()


@pytest.mark.parametrize(("name", "least", "most"), [("paper-200", 0.5, 1), ("paper-400", 0, 0)])
def test_why_the_short_code_gives_overlong_lists(name, least, most):
    """Two words of equal gain have the sum of another pair if a codeword fits where they differ."""
    code, rng = LdpcCode.named(name), np.random.default_rng(0)
    rows = [int("".join(map(str, row)), 2) for row in code.encode(np.eye(code.k, dtype=int))]

    def is_ambiguous():
        word = int("".join(map(str, code.encode(rng.integers(0, 2, code.k)))), 2)
        basis = []
        for row in (row & ~word for row in rows):
            for pivot in basis:
                row = min(row, row ^ pivot)
            basis += [row] * bool(row)
        # The difference itself always fits, and only swaps the two users.
        return code.k - len(basis) > 1

    assert least <= np.mean([is_ambiguous() for _ in range(100)]) <= most
