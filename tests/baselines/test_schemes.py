"""Each baseline at a small size, and its rules for other settings."""

import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import racfade
from racfade import BlockFading, Fading, Gaussian, InvalidInputError, Rayleigh
from racfade.baselines import (
    CcsAmp,
    CcsCovariance,
    Fasura,
    Musa,
    Odma,
    PilotMrc,
    Rsma,
    Scma,
    SpreadPolar,
    TwoStepRach,
)
from racfade.benchmarks.published import ANTENNAS_50, GAUSSIAN_128, MEASURED_AS
from racfade.channels import facts_of
from racfade.cli import set_flag


def far_users(rng, users):
    return 1e-4 * (rng.normal(size=(users, 16)) + 1j * rng.normal(size=(users, 16))) / np.sqrt(2)


MANY, FAR = Rayleigh(antennas=16), Fading(far_users, antennas=16)
# Each with an energy at which it serves 6 users.
SMALL = {
    "ccs-amp": (partial(CcsAmp, n=3000, k=50, pieces=5, cancel=0), 6),
    "ccs-amp, two passes": (partial(CcsAmp, n=3000, k=50, pieces=5, chords=2, cancel=0.7), 6),
    "no propagation": (partial(CcsAmp, n=3000, k=60, pieces=5, extra=4, propagation=False), 7),
    "spread-polar": (partial(SpreadPolar, n=3001, k=40, signature_bits=9), 4),
    "fasura": (partial(Fasura, n=401, k=41, signature_bits=10, channel=MANY), -2),
    "fasura, far": (partial(Fasura, n=401, k=41, signature_bits=10, channel=FAR), 78),
    "pilot-mrc": (partial(PilotMrc, n=401, k=41, signature_bits=10, channel=MANY), 0),
    "pilot-mrc, far": (partial(PilotMrc, n=401, k=41, signature_bits=10, channel=FAR), 80),
    "covariance": (partial(CcsCovariance, n=310, k=25, bits=8, channel=BlockFading(30, 32)), 5),
    "covariance, far": (partial(CcsCovariance, n=301, k=25, bits=8, channel=FAR), 88),
    "odma": (partial(Odma, n=3001, k=41), 4),
    "odma, far": (partial(Odma, n=401, k=41, signature_bits=10, channel=FAR), 78),
    "musa": (partial(Musa, n=1401, k=41, channel=Rayleigh(4)), 6),
    "scma, far": (partial(Scma, n=401, k=41, signature_bits=10, channel=FAR), 79),
    "rsma": (partial(Rsma, n=1501, k=41, channel=Rayleigh(2)), 12),
    "rach": (partial(TwoStepRach, n=15001, k=31), 11),
    "rach, fading": (partial(TwoStepRach, n=15001, k=31, channel=Rayleigh(4)), 13),
}


def pupe(scheme, ka, ebn0_db, trials):
    table = racfade.simulate(scheme, ka=ka, ebn0_db=ebn0_db, trials=trials, threads=1)
    return table["pupe"].to_list()


@pytest.mark.parametrize("name", SMALL)
def test_it_decodes_with_enough_energy_and_only_then(name):
    make, enough_db = SMALL[name]
    too_little, enough, plenty = pupe(make, 6, [enough_db - 20, enough_db, enough_db + 80], 8)
    assert too_little > 0.9
    assert max(enough, plenty) < 0.1


@pytest.mark.parametrize("name", SMALL)
def test_it_spends_all_its_energy_and_bears_silence(name):
    make, ebn0_db = SMALL[name]
    scheme, rng = pickle.loads(pickle.dumps(make(6))), np.random.default_rng(0)
    x = scheme.encode(rng.integers(0, 2, (5, scheme.k)), ebn0_db=ebn0_db, rng=rng)
    energies = np.sum(np.abs(x.astype(complex)) ** 2, axis=1)
    assert energies == pytest.approx(scheme.channel.codeword_energy(scheme.k, ebn0_db), rel=2e-6)
    assert scheme.encode(np.zeros((0, scheme.k)), ebn0_db=0, rng=rng).shape == (0, scheme.n)
    silence = np.zeros(facts_of(scheme.channel).shape(scheme.n))
    assert scheme.decode(silence, ebn0_db=ebn0_db).shape[1] == scheme.k
    with pytest.raises(InvalidInputError, match="y: must be finite, with shape"):
        scheme.decode(silence[1:], ebn0_db=ebn0_db)
    assert len(pickle.dumps(scheme)) < 20_000


@settings(max_examples=60)
@given(
    scheme_class=st.sampled_from(
        [CcsAmp, SpreadPolar, Fasura, PilotMrc, CcsCovariance, Odma, Musa, Scma, Rsma, TwoStepRach]
    ),
    ka=st.integers(1, 9),
    n=st.integers(1, 90) | st.integers(500, 700),
    k=st.integers(8, 21),
    fading=st.sampled_from([Rayleigh(), Rayleigh(3), BlockFading(6, 2)]),
    ebn0_db=st.sampled_from([-50, 5, 100]),
)
def test_an_odd_setting_runs_or_is_refused_at_once(
    monkeypatch, scheme_class, ka, n, k, fading, ebn0_db
):
    # Or most of the time would go on trying it out, which the laws test.
    monkeypatch.setattr("racfade.simulation.forewarning.warn_if_unfit", lambda *_: None)
    channel = Gaussian() if scheme_class in (CcsAmp, SpreadPolar) else fading
    small = {"bits": 6} if scheme_class is CcsCovariance else {}
    try:
        scheme = scheme_class(ka, n=n, k=k, channel=channel, **small)
    except InvalidInputError as error:
        refusal = str(error)
    else:
        assert 0 <= pupe(scheme, ka, ebn0_db, 1)[0] <= 1
        return
    assert scheme_class(1).name in refusal


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        (CcsAmp(100), {"pieces": 8, "chords": 0, "extra": 10, "list_size": 1024}),
        (SpreadPolar(100), {"signature_bits": 10, "length": 1024, "crc": 16, "_chips": 29}),
        (Fasura(100), {"signature_bits": 16, "length": 512, "chips": 9, "_pilot_length": 896}),
        (Fasura(100), {"pilot_share": 896 / 3200, "crc": 16, "list_size": 64}),
        (PilotMrc(100), {"pilot_share": 1152 / 3200, "crc": 16}),
        (CcsCovariance(100), {"blocks": 32, "length": 100, "given_ka": False}),
        (PilotMrc(100), {"signature_bits": 16, "length": 4096, "pilots": 1152}),
        (CcsCovariance(), {"blocks": 32, "length": 100, "bits": 12}),
        (TwoStepRach(), {"n": 2 * 16278, "occasions": 64, "length": 500, "pilots": 0}),
        (TwoStepRach(channel=Rayleigh()), {"n": 19478, "occasions": 64, "pilots": 50}),
    ],
)
def test_the_defaults_are_the_authors(scheme, expected):
    assert {name: getattr(scheme, name) for name in expected} == expected


def test_a_short_message_is_better_served_by_fewer_blocks_than_a_deep_tree_would_take():
    setting = {"n": 180, "k": 20, "channel": Rayleigh(25), "bits": 9}
    usual, deep = (
        racfade.simulate(each, ka=22, ebn0_db=2, trials=30, threads=1)["pupe"].item()
        for each in (CcsCovariance(22, **setting), CcsCovariance(22, blocks=8, **setting))
    )
    assert usual < 0.7 * deep


def test_the_tree_code_is_the_authors():
    assert CcsCovariance()._outer_code._widths == [12, *[3] * 28, 0, 0, 0]


@pytest.mark.parametrize(
    ("make", "problem"),
    [
        (lambda: CcsAmp(5, channel=Rayleigh(2)), "ccs-amp is for one antenna, not for Rayleigh"),
        (lambda: CcsAmp(2000), "ka: ccs-amp can list at most 1024"),
        (lambda: SpreadPolar(5, n=200), "n: spread-polar has no polar code"),
        (lambda: Fasura(5, channel=Gaussian()), "fasura sends complex symbols"),
        (lambda: Fasura(5, length=500), "length: for fasura here, must be one of 128, 256"),
        (lambda: PilotMrc(5, signature_bits=20, channel=Rayleigh(100)), "would need an array"),
        (lambda: CcsCovariance(n=30000, channel=MANY), "set a shorter length"),
        (lambda: CcsCovariance(length=30), "divides the channel's block"),
        (lambda: Odma(5, pilots=100), "pilots: odma has none without fading"),
        (lambda: TwoStepRach(n=1000), "n: two-step-rach needs at least 1056"),
        (lambda: TwoStepRach(cancel=1), "cancel: must be True or False"),
    ],
)
def test_refusals(make, problem):
    with pytest.raises(InvalidInputError, match=problem):
        make()


@pytest.mark.filterwarnings("ignore:.*cannot serve")
def test_without_cancellation_an_occasion_serves_at_most_one_user():
    """So from a half to all of those who share a preamble are lost."""
    sharing = 1 - (63 / 64) ** 19
    first_of_each = 64 * (1 - (63 / 64) ** 20) / 20
    (without,), (cancelled,) = (pupe(TwoStepRach(cancel=c), 20, 20, 25) for c in (False, True))
    assert 0.8 * (1 - first_of_each) < without < sharing
    assert cancelled < without / 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("label", "trials"), [("CCS-AMP, 2022", 2), ("FASURA", 3), ("Fengler et al.", 8)]
)
def test_the_published_point_is_within_three_tenths_of_a_decibel(label, trials):
    (curve,) = (each for each in (*GAUSSIAN_128, *ANTENNAS_50) if each.label == label)
    name, settings = MEASURED_AS[label]
    below, above = racfade.simulate(
        name,
        settings=set_flag.parse(settings.split(", ") if settings else None),
        ka=200,
        ebn0_db=curve.ebn0_db[200] + np.array([-0.3, 0.3]),
        trials=trials,
        threads=1,
    )["pupe"]
    assert below > 0.05 > above


def test_odma_drops_words_that_only_fit_the_noise_of_many_antennas():
    channel = BlockFading(100, antennas=300)
    scheme = Odma(24, n=800, k=96, channel=channel, crc=12)
    table = racfade.simulate(scheme, ka=24, ebn0_db=-12, trials=4, threads=1)
    assert table["missed"].item() <= 2
    assert table["false_alarms"].item() <= 4
