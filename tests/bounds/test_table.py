import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import racfade
from racfade import tables
from racfade.bounds.curves import CURVES
from racfade.bounds.problem import FALLS_SHORT
from racfade.cli.proven_range import with_proven_ranges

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
        "command",
    ]
    assert table.select("curve", "kind", "fold").rows() == [
        ("converse", "converse", None),
        ("tin", "approximation", None),
        ("shamai-bettesh", "asymptotic", None),
        ("replica", "asymptotic", None),
        *((curve, "genie-aided", fold) for curve in RANDOM for fold in (1, 4)),
        ("converse-blind", "converse", None),
        ("greedy", "achievability", None),
        ("greedy-list", "achievability", None),
    ]
    sampled = table[4:].filter(table["kind"][4:] != "converse")
    assert (sampled["ebn0_db_high"] - sampled["ebn0_db"]).is_between(1e-3, 0.05).all()
    assert (sampled["ebn0_db"] - sampled["ebn0_db_low"]).is_between(1e-3, 0.05).all()


@pytest.mark.slow
@settings(max_examples=15)
@given(problems(), log_uniform(1e-3, 0.3))
def test_the_two_directions_agree(problem, pupe):
    for row in racfade.bound(**problem, pupe=pupe, curves=EXACT).iter_rows(named=True):
        if -50 < row["ebn0_db"] < 99:
            around = [row["ebn0_db"] - 1e-3, row["ebn0_db"] + 1e-3]
            less, more = racfade.bound(**problem, ebn0_db=around, curves=row["curve"])["pupe"]
            assert less > pupe > more, row


@pytest.mark.slow
@settings(max_examples=12)
@given(problems(), log_uniform(1e-3, 0.3))
def test_random_coding_lies_above_the_converse_and_inverts(problem, pupe):
    table = racfade.bound(**problem, pupe=pupe, curves=["converse", *RANDOM])
    converse, printed, tight = table.iter_rows(named=True)
    if converse["ebn0_db"] == math.inf:  # too many users share a message
        assert tight["ebn0_db"] == printed["ebn0_db"] == math.inf
        return
    assert converse["ebn0_db"] < tight["ebn0_db"] <= printed["ebn0_db_high"] + 0.05
    if tight["ebn0_db"] < 99:
        assert tight["ebn0_db_high"] - tight["ebn0_db_low"] < 0.1
        around = [tight["ebn0_db"] - 0.1, tight["ebn0_db"] + 0.1]
        less, more = racfade.bound(**problem, ebn0_db=around, curves=RANDOM[1])["pupe"]
        assert less > pupe > more


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "channel",
    [racfade.Gaussian(), racfade.Rayleigh(), racfade.Rayleigh(4), racfade.Rayleigh(1, True)],
    ids=str,
)
def test_every_converse_knows_that_repeated_messages_are_lost(channel):
    curves = ["converse"] + ["converse-blind"] * (not channel.is_real)
    options, floor = {"k": 8, "channel": channel, "curves": curves}, 1 - (255 / 256) ** 299
    for row in racfade.bound(300, pupe=[0.1, 0.68], **options).iter_rows(named=True):
        assert (row["ebn0_db"], "repeated messages" in row["note"]) == (math.inf, True)
    assert racfade.bound(300, ebn0_db=60, **options)["pupe"].to_numpy() == pytest.approx(floor)
    assert racfade.bound(300, pupe=0.7, **options)["note"].str.contains("guesses").all()
    # A list of 100 guesses holds 0.39 of the messages, but 0.32 of the users are lost anyway.
    notes = racfade.bound(100, pupe=[0.65, 0.75], **options)["note"].str.contains("guesses")
    assert notes.to_list() == [False, True] * len(curves)


def test_the_proven_range_quotes_cautious_ends_and_skips_rows_that_fall_short():
    def proven(*rows):
        names = ["curve", "kind", "ebn0_db_low", "ebn0_db", "ebn0_db_high", "note"]
        shared = {"ka": 2, "n": 200, "k": 40, "pupe": 0.1}
        rows = [dict(zip(names, row, strict=True)) | shared for row in rows]
        return with_proven_ranges(tables.from_rows(rows, list(rows[0]))).partition("Proven")[2]

    converse = ("a", "converse", 0.9, 1.0, 1.1, None)
    wide, tight = (
        ("b", "achievability", 4, 5, 7, None),
        ("c", "achievability", 5.9, 6, 6.1, "a list"),
    )
    assert "from 0.90 dB (a) to 6.10 dB (c)" in proven(converse, wide, tight)
    for note in FALLS_SHORT:
        assert "7.00 dB (b)" in proven(converse, wide, (*tight[:-1], note))
        assert not proven(converse, (*tight[:-1], note))
