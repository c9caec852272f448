"""Laws with a real path loss, and laws that are slow to draw."""

import time

import numpy as np
import pytest

import racfade
from racfade import Aloha, Fading, InvalidInputError, Spread, simulate, threshold
from toy_schemes import Beacon


def rayleigh(rng, users):
    return rng.normal(size=(users, 2)) @ [1, 1j] / 2**0.5


def faint(loss_db):
    return Fading(lambda rng, users: 10 ** (-loss_db / 20) * rayleigh(rng, users), name="faint")


@pytest.mark.parametrize("loss_db", [-90, 123.4, 200])
def test_a_path_loss_only_shifts_the_bounds(loss_db):
    options = {"ka": 10, "n": 1000, "k": 30, "curves": ["converse", "greedy"], "samples": 1000}
    near, far = (racfade.bound(channel=faint(each), **options) for each in (0, loss_db))
    assert far["ebn0_db"].to_numpy() - loss_db == pytest.approx(near["ebn0_db"], abs=0.1)
    back = racfade.bound(channel=faint(loss_db), ebn0_db=far["ebn0_db"][1], **options)
    assert back["pupe"][1] == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize(
    "make",
    [lambda law: Spread.for_load(10, n=2000, k=40, channel=law), lambda law: Aloha(channel=law)],
)
def test_our_schemes_lose_the_same_users_at_any_scale(make):
    near, far = (simulate(make(faint(db)), ka=10, ebn0_db=9 + db, trials=20) for db in (0, 150))
    assert 0 < near["missed"].item() == far["missed"].item() < 60
    scheme, rng = make(law := faint(150)), np.random.default_rng(0)
    message = rng.integers(0, 2, (1, scheme.k))
    y = law.transmit(scheme.encode(message, ebn0_db=190, rng=0), rng)[:, 0]
    assert (scheme.decode(y + rayleigh(rng, len(y)), ebn0_db=190)[:1] == message).all()
    with pytest.raises(InvalidInputError, match="from -50 to 250"):
        simulate(scheme, ka=1, ebn0_db=251)


class Attenuator(racfade.Channel):
    def transmit(self, x, rng):
        return 1e-7 * x.sum(axis=0)


def test_a_search_finds_a_crossing_behind_140_db_of_any_channel():
    found = threshold(Beacon(50, 100, Attenuator()), ka=50, precision=0.5, narrow=True, threads=1)
    assert 140 < found["ebn0_db"].item() < 141.5


def test_a_slow_law_is_sampled_within_the_budget(monkeypatch):
    draws, real = [], time.monotonic

    def slow(rng, users):
        draws.append(users)
        return rayleigh(rng, users)

    monkeypatch.setattr(time, "monotonic", lambda: real() + 0.1 * len(draws))
    monkeypatch.setattr(time, "perf_counter", time.monotonic)
    with pytest.warns(RuntimeWarning, match="slow is slow to draw"):
        table = threshold(Beacon(20, 100, Fading(slow)), ka=20, budget=100, threads=1)
    assert 0.7 * len(draws) < table["frames"].item() < len(draws) < 1020
    assert table["ebn0_db_low"].item() < 9.75 < table["ebn0_db_high"].item() < 20
