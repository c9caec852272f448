"""Any scheme, in slots."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import racfade
from racfade import Gaussian, Rayleigh, Spread, blocks
from racfade.baselines import SpreadPolar, TwoStepRach
from racfade.blocks import Slotted


class Uncoded:
    """It decodes a slot with one user, and no other."""

    channel = Gaussian()

    def __init__(self, k):
        self.n = self.k = k

    def amplitude(self, ebn0_db):
        return np.sqrt(2 * 10 ** (ebn0_db / 10))

    def encode(self, messages, *, ebn0_db, rng):
        return self.amplitude(ebn0_db) * blocks.bpsk(messages)

    def decode(self, y, *, ebn0_db, rng):
        assert isinstance(rng, np.random.Generator)
        return [y < 0] if np.abs(np.abs(y) / self.amplitude(ebn0_db) - 1).max() < 0.5 else []


@given(st.integers(1, 40), st.integers(1, 3))
def test_every_message_has_its_own_word_with_all_its_energy(slots, k):
    scheme, rng = Slotted(Uncoded(k), slots), np.random.default_rng(0)
    messages = blocks.to_bits(range(2**scheme.k), scheme.k)
    x = scheme.encode(messages, ebn0_db=3, rng=rng)
    assert (x**2).sum(axis=1) == pytest.approx(Gaussian().codeword_energy(scheme.k, 3), rel=1e-6)
    assert (np.abs(x).argmax(axis=1) // k == np.arange(len(x)) * slots // len(x)).all()
    assert (np.vstack([scheme.decode(each, ebn0_db=3, rng=rng) for each in x]) == messages).all()


def test_a_word_that_no_message_has_is_not_listed():
    scheme, rng = Slotted(Uncoded(2), 3), np.random.default_rng(0)
    y = np.full(6, -Uncoded(2).amplitude(0))
    assert scheme.decode(y, ebn0_db=0, rng=rng).shape == (0, 3)


@pytest.mark.parametrize("activity", ["fixed", "poisson"])
def test_it_is_slotted_aloha(activity):
    table = racfade.simulate(
        Slotted(Uncoded(40), 23), ka=10, ebn0_db=30, trials=400, activity=activity, threads=1
    )
    alone = (22 / 23) ** 9 if activity == "fixed" else np.exp(-10 / 23)
    assert table["pupe_low"].item() < 1 - alone < table["pupe_high"].item()
    assert table["pupe"].item() == pytest.approx(1 - alone, abs=0.03)
    assert table.select("scheme", "n", "k").row(0) == ("Uncoded in 23 slots", 920, 44)


def test_a_built_in_scheme_goes_through_workers_and_checkpoints(tmp_path):
    def run(list_size=8, **options):
        inner = SpreadPolar(3, n=600, k=30, list_size=list_size, activity="poisson")
        table = racfade.simulate(Slotted(inner, 3), ka=9, ebn0_db=1, trials=12, **options)
        return table.select("missed", "false_alarms", "given_ka").row(0)

    counts = run(threads=1)
    assert 0 < counts[0] < 80
    assert counts[2]
    assert run(threads=2, checkpoint=tmp_path / "run") == counts
    assert counts != run(1, threads=1, checkpoint=tmp_path / "run") == run(1, threads=1)


def test_a_checkpoint_and_a_table_see_the_users_scheme_inside(tmp_path):
    def run(scheme):
        options = {"ka": 2, "ebn0_db": 30, "trials": 10, "threads": 1, "checkpoint": tmp_path / "c"}
        return racfade.simulate(Slotted(scheme, 50), **options).row(0, named=True)

    (deaf := Uncoded(8)).amplitude = partial(np.multiply, 1e-9)
    usual, changed = run(Uncoded(8)), run(deaf)
    assert (usual["missed"] < 5, changed["missed"]) == (True, 20)
    assert usual["parameters"] == "scheme=Uncoded(k=8), slots=50"
    assert "blocks.Slotted(scheme=Uncoded(k=8), slots=50)" in usual["command"]
    assert usual["code_key"]


def test_spread_in_slots_bears_gains_that_change_between_them():
    inner, changing = (
        Spread.for_load(6, n=800, k=38, channel=Rayleigh(2)),
        racfade.BlockFading(800, 2),
    )
    whole = Spread.for_load(16, n=3200, k=40, channel=Rayleigh(2))
    slotted, plain = (
        racfade.simulate(each, channel=changing, ka=16, ebn0_db=12, trials=5, threads=1)["pupe"][0]
        for each in (Slotted(inner, 4), whole)
    )
    assert slotted < 0.05 < 0.3 < plain


def test_a_list_of_a_fixed_count_is_warned_of():
    with pytest.warns(RuntimeWarning, match="a slot's count is random"):
        Slotted(SpreadPolar(3, n=600, k=30), 4)
    assert Slotted(TwoStepRach(), 4).given_ka is None
