"""At the least energy that a curve gives for a target, its error meets that target."""

import math

import pytest

import racfade
from racfade import Fading, Gaussian, Multipath, Rayleigh
from racfade.bounds.curves import CURVES, LIMIT_CURVES, all_for
from racfade.channels import facts_of

PRINTED_DB = 0.005  # rounding to two decimals may add this


def two_paths(rng, users):
    return 0.8 + 0.6 * rng.normal(size=(users, 2)) @ [1, 1j] / 2**0.5


def two_antennas(rng, users):
    return two_paths(rng, 2 * users).reshape(users, 2)


CHANNELS = {
    "rayleigh": Rayleigh(),
    "antennas": Rayleigh(antennas=4),
    "gaussian": Gaussian(),
    "asynchronous": Rayleigh(asynchronous=True),
    "law": Fading(two_paths),
    "law-antennas": Fading(two_antennas, antennas=2),
    "multipath": Multipath(),
}


def check(compute, pupe):
    """A sampled curve's two directions draw other samples, so each is allowed its interval."""
    for row in compute(pupe=pupe).iter_rows(named=True):
        assert math.isfinite(row["ebn0_db_high"])
        more = {"slots": row["slots"], "fold": row["fold"]} if row.get("slots") else {}
        back = compute(ebn0_db=row["ebn0_db_high"] + PRINTED_DB, **more)
        assert back["pupe_low"].item() <= pupe, row


@pytest.mark.slow
@pytest.mark.parametrize("pupe", [0.1, 0.02])
@pytest.mark.parametrize(
    ("curve", "family"),
    [(name, family) for family in CHANNELS for name in all_for(facts_of(CHANNELS[family]))],
)
def test_every_curve_on_every_channel(curve, family, pupe):
    options = {"n": 4000, "k": 40, "curves": curve, "channel": CHANNELS[family], "samples": 4000}
    if CURVES[curve].is_for_shares:
        options |= {"activity": "poisson", "false_alarms": pupe}
    if CURVES[curve].is_aloha:
        options["fold"] = 3
    check(lambda **asked: racfade.bound(2 if curve == "tin" else 8, **options | asked), pupe)


@pytest.mark.parametrize("curve", LIMIT_CURVES)
def test_every_curve_of_the_many_user_limit(curve):
    check(lambda **asked: racfade.asymptotic(0.07, curves=curve, **asked), 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ka", "n", "k", "pupe", "asked"),
    [
        (50, 38400, 128, 0.01, {"false_alarms": 0.01}),
        (50, 38400, 128, 0.1, {"false_alarms": 0.1}),
        (25, 38400, 128, 0.001, {"false_alarms": 0.001}),
        (20, 8000, 64, 0.1, {"false_alarms": 0.002}),
        (20, 8000, 64, 0.005, {"false_alarms": 0.3}),
        (20, 8000, 64, 0.02, {"measure": "md+fa"}),
        (3, 500, 32, 0.01, {"false_alarms": 0.01}),
    ],
)
def test_ngo_where_few_radii_and_powers_will_do(ka, n, k, pupe, asked):
    options = {"n": n, "k": k, "channel": Gaussian(), "activity": "poisson", "curves": "ngo"}
    check(lambda **given: racfade.bound(ka, **options, **asked, **given), pupe)
