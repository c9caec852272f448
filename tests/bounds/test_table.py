import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import racfade
from racfade.bounds.curves import CURVES

EXACT = ["converse", "tin", "shamai-bettesh", "replica", "aloha-normal"]
RANDOM = ["aloha-fbl", "aloha-fbl-tight"]


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


@st.composite
def problems(draw):
    n, k = round(draw(log_uniform(200, 10**6))), round(draw(log_uniform(16, 512)))
    ka = math.ceil(draw(log_uniform(1e-3, 3)) * n / k)
    return {"ka": min(ka, 2000), "n": n, "k": k, "fold": draw(st.integers(1, 8))}


def test_the_default_table():
    table = racfade.bound(ka=100)
    assert table.columns == [
        *["curve", "kind", "ka", "n", "k", "pupe", "fold", "slots"],
        *["ebn0_db", "ebn0_db_low", "ebn0_db_high", "note", "channel", "antennas", "energy_limit"],
    ]
    assert table.select("curve", "kind", "fold").rows() == [
        ("converse", "converse", None),
        ("tin", "approximation", None),
        ("shamai-bettesh", "asymptotic", None),
        ("replica", "asymptotic", None),
        *((curve, "genie-aided", fold) for curve in RANDOM for fold in (1, 4)),
        ("converse-blind", "converse", None),
        ("greedy", "achievability", None),
    ]
    sampled = table[4:].filter(table["kind"][4:] != "converse")
    assert (sampled["ebn0_db_high"] - sampled["ebn0_db"]).is_between(1e-3, 0.05).all()
    assert (sampled["ebn0_db"] - sampled["ebn0_db_low"]).is_between(1e-3, 0.05).all()


@settings(max_examples=15)
@given(problems(), log_uniform(1e-3, 0.3))
def test_the_two_directions_agree(problem, pupe):
    for row in racfade.bound(**problem, pupe=pupe, curves=EXACT).iter_rows(named=True):
        if -50 < row["ebn0_db"] < 99:
            around = [row["ebn0_db"] - 1e-3, row["ebn0_db"] + 1e-3]
            less, more = racfade.bound(**problem, ebn0_db=around, curves=row["curve"])["pupe"]
            assert less > pupe > more, row


@settings(max_examples=12)
@given(problems(), log_uniform(1e-3, 0.3))
def test_random_coding_lies_above_the_converse_and_inverts(problem, pupe):
    table = racfade.bound(**problem, pupe=pupe, curves=["converse", *RANDOM])
    converse, printed, tight = table.iter_rows(named=True)
    assert converse["ebn0_db"] < tight["ebn0_db"] <= printed["ebn0_db_high"] + 0.05
    if tight["ebn0_db"] < 99:
        assert tight["ebn0_db_high"] - tight["ebn0_db_low"] < 0.1
        around = [tight["ebn0_db"] - 0.1, tight["ebn0_db"] + 0.1]
        less, more = racfade.bound(**problem, ebn0_db=around, curves=RANDOM[1])["pupe"]
        assert less > pupe > more


@settings(max_examples=10)
@given(problems())
def test_less_error_costs_more_energy(problem):
    table = racfade.bound(**problem, pupe=[0.3, 0.03, 1e-3], curves=EXACT)
    energies = table["ebn0_db"].to_numpy().reshape(len(EXACT), 3)
    assert (energies[:, 1:] >= energies[:, :-1] - 1e-5).all()


def test_an_unreachable_target_is_infinite_with_a_reason():
    table = racfade.bound(100, k=16, pupe=1e-3, fold=1, curves=["tin", "aloha-normal", *RANDOM])
    assert (table["ebn0_db"] == math.inf).all()
    assert table["note"].str.contains("PUPE").all()


@pytest.mark.parametrize(
    "problem",
    [
        {"ka": 1, "n": 2, "k": 1},
        {"ka": 10**6, "n": 2, "k": 128},
        {"ka": 50, "n": 100, "k": 3},
        {"ka": 1, "n": 10**9, "k": 4096},
    ],
)
@pytest.mark.parametrize("given_value", [{"pupe": [1e-9, 0.999]}, {"ebn0_db": [-50, 100]}])
def test_the_far_corners_give_numbers(problem, given_value):
    curves = [name for name in CURVES if name in EXACT + RANDOM]
    table = racfade.bound(**problem, **given_value, curves=curves, fold=2, samples=1000)
    assert not table["ebn0_db"].is_nan().any()
    assert table["pupe"].is_between(0, 1).all()
    assert table.filter(table["ebn0_db"].is_infinite())["note"].is_not_null().all()


def test_sweeps_take_numpy_values():
    table = racfade.bound(np.array([10, 20]), n=np.float64(3e4), k=range(50, 52), curves="tin")
    assert table.select("k", "ka").rows() == [(50, 10), (50, 20), (51, 10), (51, 20)]


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"ka": 0}, "ka"),
        ({"ka": 2.5}, "ka"),
        ({"ka": []}, "ka"),
        ({"ka": "10"}, "ka"),
        ({"ka": range(1, 10**12)}, "ka"),
        ({"pupe": math.nan}, "pupe"),
        ({"pupe": 1}, "pupe"),
        ({"pupe": 0.1, "ebn0_db": 10}, "pupe"),
        ({"ebn0_db": math.inf}, "ebn0_db"),
        ({"n": 2, "k": 4096}, "k"),
        ({"fold": 13}, "fold"),
        ({"slots": 30001}, "slots"),
        ({"samples": 5}, "samples"),
        ({"curves": "convers"}, "curves"),
        ({"channel": "gaussian"}, "channel"),
        ({"channel": racfade.Gaussian(), "curves": "tin"}, "curves"),
        ({"channel": racfade.Rayleigh(antennas=2), "fold": 4}, "fold"),
        ({"curves": "polyanskiy"}, "curves"),
        ({"curves": "greedy", "ka": 10**5}, "ka"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input_is_named(options, name):
    with pytest.raises(racfade.InvalidInputError, match=f"^{name}: "):
        racfade.bound(**{"ka": 10, **options})
