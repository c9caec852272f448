import numpy as np
import pytest

from channel import as_set, complex_normal, transmit
from racfade import Aloha, JointDecoder, LdpcCode, SignBitWarning, simulate, threshold

SLOT = Aloha(n=400)


def lists(gains, ebn0_db, trials, scheme=SLOT):
    """The users missed and the false alarms, over some slots with these gains."""
    rng = np.random.default_rng(0)
    pairs = [map(as_set, transmit(scheme, gains, ebn0_db, rng)) for _ in range(trials)]
    differences = [(len(sent - found), len(found - sent)) for sent, found in pairs]
    return tuple(np.sum(differences, axis=0))


def test_it_is_the_default():
    assert (Aloha().decoder, Aloha().code.name) == ("joint", "fading-400")


@pytest.mark.slow
def test_four_users_meet_their_targets_with_no_floor():
    table = simulate(Aloha(), users=4, ebn0_db=[12, 16, 20, 30], trials=8000)
    assert (table["pupe"].to_numpy() <= [0.072, 0.030, 0.012, 0.002]).all()
    assert (table["false_alarms"] <= 0.001 * table["sent"]).all()


@pytest.mark.slow
def test_a_hundred_users_need_less_than_the_target():
    assert threshold(Aloha(), ka=100, precision=0.1)["ebn0_db_high"].item() < 10.1


@pytest.mark.parametrize(
    "gains",
    [
        pytest.param(np.exp(1j * np.array([0.3, 1.1, 2.0, 2.7])), id="equal gains"),
        pytest.param([2.4, 1.4, 0.8, 0.45], id="equal phases"),
        pytest.param([1j, 1j], id="equal gains and phases"),
        pytest.param([1, -1], id="opposite gains"),
        pytest.param([50j, 0.5], id="40 dB apart"),
        pytest.param([5e6, 5e4 + 5e4j, 500j, 0.5], id="140 dB apart"),
    ],
)
def test_awkward_gains(gains):
    assert lists(gains, 12, 40) == (0, 0)


def test_the_same_message_twice_is_listed_once():
    rng = np.random.default_rng(0)
    messages = rng.integers(0, 2, (2, 100))[[0, 0, 1]]
    _, found = transmit(SLOT, [1, 1j, -0.7], 12, rng, messages)
    assert found.tolist() == messages[1:].tolist()


@pytest.mark.parametrize("bit", [0, 1])
def test_a_constant_message_is_a_message_like_any(bit):
    messages = np.full((1, 100), bit)
    assert (
        transmit(SLOT, [-1], 10, np.random.default_rng(0), messages)[1].tolist()
        == messages.tolist()
    )


def test_noise_and_silence_give_nothing():
    assert simulate(Aloha(), users=0, ebn0_db=10, trials=30_000)["false_alarms"].item() == 0
    assert SLOT.decode(np.zeros(400), ebn0_db=10).shape == (0, 100)
    loud = 1e3 * complex_normal(np.random.default_rng(0), 400)
    assert len(SLOT.decode(loud, ebn0_db=10)) == 0


def test_thirty_users_end_without_false_alarms_and_are_peeled_if_their_powers_spread():
    row = simulate(Aloha(), users=30, ebn0_db=20, trials=100).row(0, named=True)
    assert row["false_alarms"] <= 0.001 * row["sent"]
    ladder = 0.5 * (1.25 * np.exp(1j)) ** np.arange(30)
    assert lists(ladder, 12, 5) == (0, 0)


@pytest.mark.slow
def test_more_effort_misses_fewer():
    missed = [
        simulate(Aloha(decoder=JointDecoder(effort=effort)), users=9, ebn0_db=12, trials=500)
        for effort in range(3)
    ]
    assert missed[0]["missed"].item() > missed[1]["missed"].item() > missed[2]["missed"].item()


def test_side_information_does_no_harm():
    blind, count, full = (
        simulate(Aloha(), users=9, ebn0_db=12, csi=csi, trials=400)["pupe"].item()
        for csi in ("blind", "count", "full")
    )
    assert full < blind
    assert count == pytest.approx(blind, rel=0.1)


@pytest.mark.parametrize(
    ("options", "length", "most"),
    [
        ({"k": 64}, 256, 0.085),
        ({"k": 33, "slot_length": 250}, 250, 0.10),
        ({"k": 400}, 1600, 0.07),
        ({"code": "paper-400"}, 400, 0.08),
    ],
)
def test_other_sizes_and_codes_just_work(options, length, most):
    row = simulate(Aloha(**options), users=3, ebn0_db=12, trials=2000).row(0, named=True)
    assert (row["n"], row["k"]) == (length, options.get("k", 100))
    assert row["pupe"] < most
    assert row["false_alarms"] <= 0.005 * row["sent"]


def test_a_users_own_matrix(tmp_path):
    # Regular, with checks of even degree, as MacKay's are.
    LdpcCode.from_protograph([[3, 3]], lift=504).write(tmp_path / "own.alist")
    with pytest.warns(SignBitWarning):
        scheme = Aloha(code=tmp_path / "own.alist", n=1008)
    assert lists([1.5, 1j, 0.7 - 0.7j], 12, 10, scheme) == (0, 0)


@pytest.mark.parametrize("k", [8, 9, 31, 100])
def test_a_designed_code_has_any_sensible_size_and_decodes(k):
    rng = np.random.default_rng(0)
    for n in {
        k + 6 + k // 9,
        3 * k // 2 + 2,
        2 * k - 1,
        2 * k,
        2 * k + 1,
        2 * k + 3,
        5 * k + 1,
        13 * k,
    }:
        code = LdpcCode.design(n, k)
        assert (code.n, code.k) == (n, k)
        messages = rng.integers(0, 2, (50, k))
        mean = 4 * k / n * 10
        llr = mean * (1 - 2.0 * code.encode(messages)) + (2 * mean) ** 0.5 * rng.normal(
            size=(50, n)
        )
        assert (code.decode(llr).messages == messages).all(axis=1).mean() > 0.95, n


@pytest.mark.slow
@pytest.mark.parametrize(("length", "margin_db"), [(400, 0.4), (200, 0.0)])
def test_designed_codes_beat_the_papers_under_belief_propagation(length, margin_db):
    ours, papers = (
        threshold(Aloha(**code, decoder=JointDecoder(effort=0)), ka=1, precision=0.1)["ebn0_db"][0]
        for code in ({"slot_length": length}, {"code": f"paper-{length}"})
    )
    assert ours < papers - margin_db
