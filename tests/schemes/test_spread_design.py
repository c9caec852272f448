"""The design rule of `spread`: its model of cancellation, its table, and the PUPE target."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tune_spread
from racfade import Gaussian, Spread, simulate, threshold
from racfade.schemes.spread import cancellation, tuned
from racfade.schemes.spread.cancellation import Cancellation, Frame
from racfade.schemes.spread.scheme import from_options
from toy_schemes import Orthogonal

EQUAL = [(1.0, 1.0)]
RAYLEIGH = -np.log1p(-(np.arange(4000) + 0.5) / 4000)
STEADY = np.ones(1)
NO_LUCK = 10**4  # bits in a message


def drawn_loss(frame, levels, ebn0_db):
    """The process that the model describes, frame by frame, under the peak limit."""
    rng, (shares, powers), lost = np.random.default_rng(0), np.array(levels).T, 0
    for _ in range(1500):
        users = rng.poisson(frame.users) if frame.is_poisson else frame.users
        sent = rng.choice(powers, users, p=shares) / powers.max() * 10 ** (ebn0_db / 10)
        received = sent * rng.choice(frame.gains, users)
        strengths = received * rng.lognormal(0, cancellation._LUCK / math.sqrt(frame.k), users)
        order = np.argsort(strengths)
        weaker = np.cumsum(received[order]) - received[order]
        stalls = np.flatnonzero(strengths[order] < frame.need * (1 + frame.share * weaker))
        lost += stalls.max(initial=-1) + 1
    return lost / 1500 / frame.users


@pytest.mark.parametrize(
    ("frame", "levels"),
    [
        (Frame(STEADY, 50, 100, 1 / 150, 0.65), EQUAL),
        (Frame(STEADY, 300, 100, 1 / 150, 0.67), [(0.45, 1), (0.55, 2.2)]),
        (Frame(STEADY, 150, 100, 1 / 150, 0.67, is_poisson=True), EQUAL),
        (Frame(RAYLEIGH, 1300, 100, 1 / 300, 0.76), [(0.25, 1), (0.75, 4)]),
    ],
)
def test_the_model_is_within_0_2_db_of_the_process_that_it_describes(frame, levels):
    ebn0_db = Cancellation.of_levels(frame, levels, "peak").least_ebn0_db(0.1)
    assert drawn_loss(frame, levels, ebn0_db - 0.2) > 0.1 > drawn_loss(frame, levels, ebn0_db + 0.2)


def test_under_fading_a_lone_user_needs_its_outage_energy_and_a_crowd_collapses():
    model = Cancellation.of_levels(Frame(RAYLEIGH, 1, NO_LUCK, 0.01, 0.7), EQUAL, "peak")
    assert model.least_ebn0_db(0.1) == pytest.approx(10 * math.log10(-0.7 / math.log(0.9)), abs=0.1)
    # The least of t / (1 - (1 + t) exp(-t)), where the denominator is the power of those below t.
    assert model.equal_users() == pytest.approx(3.351 / (0.01 * 0.7), rel=0.01)


@given(
    st.integers(1, 3000),
    st.sampled_from([STEADY, RAYLEIGH[::40], np.array([0.0, 1e-9, 1.0]), np.zeros(3)]),
    st.sampled_from(["peak", "mean"]),
    st.floats(1e-6, 0.9),
    st.booleans(),
)
def test_levels_are_always_a_design(users, gains, limit, pupe, is_poisson):
    model = Cancellation.of_stairs(Frame(gains, users, 100, 1 / 150, 0.7, is_poisson), 2, limit)
    shares, powers = np.array(model.levels_for(pupe, 0.03)).T
    assert shares.sum() == pytest.approx(1)
    assert shares.min() > 0
    assert powers.tolist() == sorted(set(powers))
    assert 0 <= model.most_users() <= users


def test_no_level_is_given_up_to_save_energy():
    frame = Frame(STEADY, 100, 128, 1 / 112, 0.64, is_poisson=True)
    levels = Cancellation.of_stairs(frame, 20, "mean").levels_for(0.1, 0.03)
    model = Cancellation.of_levels(frame, levels, "mean")
    assert model.losses(model.least_ebn0_db(0.1) + 2, frame.users) < 0.01


@pytest.mark.slow
def test_a_longer_code_gets_wider_levels():
    """The levels that suit 256 symbols lose over a quarter of these users."""
    setting = {"n": 38_400, "k": 128, "channel": Gaussian(), "energy_limit": "mean"}
    scheme = Spread.for_load(300, **setting, activity="poisson", pupe=0.1)
    table = simulate(scheme, ka=300, activity="poisson", ebn0_db=3, trials=16)
    assert table["pupe"].item() < 0.1


@pytest.mark.parametrize("row", tuned.rows(), ids=lambda row: f"{row.receiver}-{row.taps}-{row.ka}")
def test_at_a_tuned_setting_the_rule_gives_the_tuned_design(row):
    channel = tune_spread.channel_of(row)
    scheme = Spread.for_load(row.ka, n=row.n, k=row.k, channel=channel)
    design = scheme.code.n, scheme.signature_bits, scheme.code.crc
    assert design == (row.length, row.signature_bits, row.crc)


def test_four_antennas_keep_the_longer_code_at_any_load():
    assert {tuned.nearest("antennas", 4, load).length for load in (0.1, 3, 30)} == {512}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*is skipped")
def test_the_tool_mends_a_bad_row(monkeypatch):
    monkeypatch.setattr(tune_spread, "PRECISION_DB", 0.4)
    bad = tuned.Tuned("gaussian", 1, 3000, 40, 5, 0.1, 64, 6, 12, 3.0, 1e-4, 1e-4)
    mended = tune_spread.retuned(bad, None)
    assert mended.length == 128
    assert mended.burden < 2


@pytest.mark.slow
def test_there_is_no_cliff_where_the_code_gets_shorter():
    schemes = {ka: Spread.for_load(ka, channel=Gaussian()) for ka in range(120, 150)}
    last = max(ka for ka, scheme in schemes.items() if scheme.code.n == 512)
    for ka in (last, last + 1):
        assert simulate(schemes[ka], ka=ka, ebn0_db=0.55, trials=24)["pupe"].item() < 0.05


def test_a_strict_target_brings_closer_levels_and_enough_signatures():
    make = from_options(Gaussian(), energy_limit="mean")
    loose, strict = (make(200, pupe=pupe).levels for pupe in (0.05, 0.001))
    assert 1 < strict[-1][1] < loose[-1][1]
    make = from_options(Gaussian(), n=4000, k=30)
    assert make(70, pupe=0.001).signature_bits > make(70).signature_bits


@pytest.mark.parametrize(("settings", "passed"), [({}, [0.2, 0.1]), ({"pupe": 0.3}, [0.3])])
def test_a_search_passes_its_target_unless_one_is_set(settings, passed):
    seen = []

    def make(ka, pupe=None):
        seen.append(pupe)
        return Orthogonal()

    threshold(make, ka=1, pupe=[0.2, 0.1], settings=settings, precision=2, narrow=True, threads=1)
    assert seen == passed


def test_a_maker_keeps_a_target_of_its_own():
    seen = []

    def make(ka, pupe=0.5):
        seen.append(pupe)
        return Orthogonal()

    threshold(make, ka=1, pupe=[0.1, 0.2], precision=2, narrow=True, threads=1)
    assert seen == [0.5]
