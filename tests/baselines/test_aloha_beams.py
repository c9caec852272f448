"""The example that takes the paper's ALOHA to several antennas."""

import runpy
from pathlib import Path

import pytest

import racfade
from racfade import Rayleigh

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "aloha_beams.py"))


def in_one_slot(antennas, **run):
    scheme = EXAMPLE["AlohaBeams"](n=400, channel=Rayleigh(antennas))
    return racfade.simulate(scheme, threads=1, **run)["pupe"].item()


def test_at_one_antenna_it_is_as_good_as_the_built_in_receiver():
    run = {"ka": 2, "ebn0_db": 8, "trials": 400}
    built_in = racfade.simulate(racfade.Aloha(n=400), threads=1, **run)["pupe"].item()
    assert in_one_slot(1, **run) == pytest.approx(built_in, abs=0.05)


def test_the_antennas_energies_add_up():
    """Eight give a mean of 5 dB, at which one antenna's deep fades would lose a quarter."""
    assert in_one_slot(8, ka=1, ebn0_db=-4, trials=200) < 0.06


def test_steering_finds_more_users_than_the_loudest_directions_do(monkeypatch):
    run = {"ka": 13, "ebn0_db": -3, "trials": 30}
    with_steering = in_one_slot(8, **run)
    monkeypatch.setitem(EXAMPLE["beams"].__globals__, "STEERING_ROUNDS", 0)
    assert with_steering < 0.75 * in_one_slot(8, **run)


def test_noise_alone_lists_nothing():
    scheme = EXAMPLE["AlohaBeams"](n=4100, channel=Rayleigh(4))
    (frame,) = racfade.frames(scheme, ka=1, ebn0_db=-30, trials=1)
    assert len(frame.listed) == 0
