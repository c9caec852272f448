"""Settings, far from the authors', at which a built-in scheme once did much worse than it can."""

import pickle
import zlib
from functools import partial

import numpy as np
import pytest

import laws
import racfade
from racfade import BlockFading, Fading, Gaussian, InvalidInputError, Multipath, Rayleigh, Spread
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
from racfade.channels import facts_of, medium_of
from racfade.schemes.registry import BASELINES
from racfade.simulation.trials.senders import Senders

EIGHT = Rayleigh(antennas=8)


def run(scheme, ka, ebn0_db, trials, **options):
    return racfade.simulate(scheme, ka=ka, ebn0_db=ebn0_db, trials=trials, threads=1, **options)


def pupe(*arguments, **options):
    return run(*arguments, **options)["pupe"].to_list()


@pytest.mark.slow
def test_fasura_cancels_until_nothing_is_new():
    assert pupe(Fasura(800), 800, -10.6, 1)[0] < 0.035


def test_fasuras_second_estimate_helps():
    small = partial(Fasura, 30, n=600, k=50, signature_bits=12, channel=Rayleigh(32), rounds=1)
    both, one = (pupe(small(second_estimate=each), 30, -10, 20)[0] for each in (True, False))
    assert both < 0.9 * one


@pytest.mark.slow
def test_spread_polar_meets_its_published_point_in_a_crowd():
    assert pupe(SpreadPolar(250), 250, 4.1, 3)[0] < 0.05


@pytest.mark.parametrize(
    "make",
    [
        SpreadPolar,
        partial(CcsAmp, pieces=4),
        partial(Fasura, channel=EIGHT),
        partial(PilotMrc, channel=EIGHT),
        Odma,
        partial(Odma, channel=EIGHT),
        partial(Musa, channel=EIGHT),
    ],
)
def test_a_poisson_count_is_not_cut_at_its_mean(make):
    row = run(partial(make, n=3000, k=50), 10, 20, 15, activity="poisson").row(0, named=True)
    assert row["pupe"] < 0.015
    assert row["false_alarm_rate"] < 0.03
    with pytest.warns(RuntimeWarning, match="was made for a fixed count"):
        run(make(10, n=3000, k=50), 10, 20, 1, activity="poisson")


def test_odmas_levels_keep_to_either_limit():
    def energies(limit):
        scheme = Odma(6, n=200, k=20, signature_bits=5, energy_limit=limit)
        messages = racfade.blocks.to_bits(np.arange(32) << 15, 20)
        x = scheme.encode(messages, ebn0_db=0, rng=None).astype(float)
        return (x**2).sum(axis=1) / Gaussian().codeword_energy(20, 0)

    peak, mean = energies("peak"), energies("mean")
    assert (peak.max(), mean.mean()) == pytest.approx((1, 1), rel=1e-6)
    assert 10 * np.log10(peak.min()) < -2
    assert peak / peak.mean() == pytest.approx(mean, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("ka", "published_db", "trials"), [(100, 0.40, 6), (300, 3.65, 2)])
def test_odma_is_no_worse_than_its_published_curve(ka, published_db, trials):
    assert pupe(Odma(ka, energy_limit="mean"), ka, published_db + 0.3, trials)[0] < 0.05


def test_two_step_rach_gets_better_with_energy_and_says_what_its_preamble_takes():
    table = run(TwoStepRach(n=1500, k=40, channel=EIGHT), 6, [10, 20, 50], 40)
    assert table["pupe"][0] < 0.04
    assert table["pupe"][1:].max() < 0.01
    assert f"its preamble takes {278 / (278 + 20 + 100):.0%} of the energy" in table["note"][0]


def test_two_step_rach_learns_the_gains_from_its_preamble():
    with_one, usual = (TwoStepRach(n=900, k=40, channel=EIGHT, pilots=each) for each in (1, 20))
    assert pupe(with_one, 1, -1, 200)[0] <= pupe(usual, 1, -1, 200)[0] < 0.5


@pytest.mark.filterwarnings("ignore:.*cannot serve")
def test_pilot_mrc_is_smooth_in_n_and_gets_better():
    short, near, long = (
        pupe(PilotMrc(60, n=n, k=50, channel=EIGHT), 60, 0, 6)[0] for n in (1590, 1600, 12000)
    )
    assert max(short, near) < 0.05
    assert long < 0.005


def test_pilot_mrc_finds_a_lone_user_at_any_energy():
    assert pupe(PilotMrc(1, n=400, k=40, signature_bits=12, channel=EIGHT), 1, [10, 25], 60) == [
        0,
        0,
    ]


def test_spread_polar_has_a_design_for_a_short_frame():
    assert pupe(SpreadPolar(10, n=3000, list_size=8), 10, 3, 30)[0] < 0.05


def test_ccs_amp_bears_short_messages():
    assert pupe(CcsAmp(20, n=4000, k=24), 20, 40, 40)[0] < 0.01


def test_ccs_covariance_is_the_same_on_a_channel_and_on_its_law():
    def gains(rng, users):
        return rng.normal(0, 0.5**0.5, (users, 32)).view(complex)

    channels = Rayleigh(16), Fading(gains, antennas=16)
    own, law = (pupe(CcsCovariance(n=300, k=25, bits=8, channel=c), 6, -1, 40)[0] for c in channels)
    assert 0.02 < own == pytest.approx(law, abs=0.05)


@pytest.mark.slow
def test_the_covariance_descent_does_not_end_early_at_few_antennas():
    # Run to its end it loses 1.3%, and a few rounds too soon, 6%.
    assert pupe(CcsCovariance(20, k=100, channel=EIGHT), 20, 2, 15)[0] < 0.035


def test_ccs_covariance_bears_few_antennas_and_much_energy():
    assert pupe(CcsCovariance(2, n=600, k=32, bits=8, channel=Rayleigh(2)), 2, [40, 90], 8) == [
        0,
        0,
    ]


def test_a_setting_that_is_changed_after_a_run_is_used_or_refused():
    make = partial(Fasura, 8, n=200, k=24, channel=Rayleigh(4))
    scheme = make()
    before = pupe(scheme, 8, 0, 10)
    scheme.list_size = 1
    assert before < pupe(scheme, 8, 0, 10) == pupe(make(list_size=1), 8, 0, 10)
    with pytest.raises(InvalidInputError, match="list_size: must be"):
        scheme.list_size = 0
    assert pickle.loads(pickle.dumps(scheme)).list_size == 1


def test_a_lack_of_memory_is_a_refusal(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(Senders, "encode", fail)
    with pytest.raises(InvalidInputError, match="ka: the memory does not hold 3 codewords"):
        run(TwoStepRach(), 3, 6, 1)


@pytest.mark.parametrize(
    ("scheme", "ka"),
    [
        (PilotMrc(30, n=600, k=40, signature_bits=10, channel=Rayleigh(2)), 30),
        (TwoStepRach(n=4000, k=30), 60),
        (racfade.Aloha(n=800), 60),
    ],
)
def test_a_scheme_that_cannot_serve_a_setting_says_so_and_is_right(scheme, ka):
    with pytest.warns(RuntimeWarning, match=f"cannot serve {ka} users well"):
        assert pupe(scheme, ka, 50, 2)[0] > 0.1


@pytest.mark.parametrize(("channel", "ka"), [(EIGHT, 30), (Rayleigh(), 8), (Gaussian(), 8)])
def test_a_late_word_does_not_pass_for_another_signatures(channel, ka):
    scheme, rng = Spread.for_load(ka, n=1600, k=50, channel=channel), np.random.default_rng(0)
    x = scheme.encode(rng.integers(0, 2, (ka, 50)), ebn0_db=25, rng=rng)
    y = medium_of(channel).draw(x.astype(complex), rng).y.reshape(facts_of(channel).shape(1600))
    found = [len(scheme.decode(np.roll(y, late, axis=0), ebn0_db=25)) for late in (0, 1, 2, -1)]
    # At one antenna, noise passes the CRC in about one such frame of twenty.
    assert (found[0], sum(found[1:]) <= (channel == Rayleigh())) == (ka, True)


def test_what_is_left_of_loud_users_under_multipath_is_not_listed():
    scheme = Spread.for_load(4, n=1500, k=40, channel=Multipath("flat", max_frequency_offset=2e4))
    assert run(scheme, 4, 60, 40).select("missed", "false_alarms").row(0) == (0, 0)


def test_spread_serves_short_messages_and_a_loud_crowd():
    assert pupe(Spread.for_load(200, k=16), 200, 40, 10)[0] < 0.02
    assert pupe(Spread.for_load(600, channel=Gaussian()), 600, 40, 10)[0] < 0.002


PINNED = {
    "ccs-amp": (CcsAmp(8, n=1000, k=36), 1.5),
    "spread-polar": (SpreadPolar(8, n=2000, k=40), 0),
    "fasura": (Fasura(8, n=400, k=40, signature_bits=10, channel=EIGHT), -6),
    "pilot-mrc": (PilotMrc(8, n=1000, k=40, signature_bits=12, channel=EIGHT), -6),
    "ccs-covariance": (CcsCovariance(n=400, k=24, bits=8, channel=BlockFading(40, 64)), -6),
    "odma": (Odma(8, n=400, k=40, signature_bits=10, channel=EIGHT), -6),
    "musa": (Musa(8, n=1400, k=40, signature_bits=10, channel=EIGHT), -5),
    "scma": (Scma(8, n=700, k=40, signature_bits=10, channel=Rayleigh(2)), 3),
    "rsma": (Rsma(8, n=700, k=40, signature_bits=10), 7),
    "two-step-rach": (TwoStepRach(n=12000, k=30, channel=Rayleigh(2)), 5),
}
# The revision, the users missed, the false alarms, and a digest of the signs of some codewords.
COUNTS = {
    "ccs-amp": (6, 13, 13, 3329367319),
    "spread-polar": (6, 79, 2, 525469210),
    "fasura": (6, 56, 3, 3453794953),
    "pilot-mrc": (6, 44, 0, 1792961656),
    "ccs-covariance": (6, 28, 2, 2530449140),
    "odma": (6, 50, 5, 4057121626),
    "musa": (6, 30, 0, 2694398668),
    "scma": (6, 27, 0, 1440441968),
    "rsma": (6, 45, 0, 3498153615),
    "two-step-rach": (6, 107, 2, 898162158),
}


@pytest.mark.parametrize("name", BASELINES)
def test_each_baselines_revision_stands_for_its_trials(name):
    """If the counts differ, a trial has changed: raise the revision, and pin it anew."""
    scheme, ebn0_db = PINNED[name]
    rng = np.random.default_rng(0)
    x = scheme.encode(rng.integers(0, 2, (3, scheme.k)), ebn0_db=ebn0_db, rng=rng)
    digest = zlib.crc32(np.packbits(x.real > 0.3 * np.abs(x).max()))
    counts = run(scheme, 8, ebn0_db, 25).select("missed", "false_alarms").row(0)
    assert (scheme.checkpoint_version, *counts, digest) == COUNTS[name]


# The quickest part of tools/laws.py: each scheme at a small setting.
SMALL = [
    ("aloha", Rayleigh(), 12, 1200, 24),
    ("spread", Gaussian(), 20, 2000, 30),
    ("spread", Rayleigh(4), 20, 800, 30),
    ("ccs-amp", Gaussian(), 10, 1200, 24),
    ("spread-polar", Gaussian(), 20, 2400, 30),
    ("fasura", Rayleigh(4), 20, 500, 22),
    ("pilot-mrc", Rayleigh(12), 20, 700, 22),
    ("ccs-covariance", BlockFading(30, 32), 20, 300, 20),
    ("odma", Gaussian(), 20, 1500, 24),
    ("musa", Rayleigh(4), 20, 500, 24),
    ("scma", Rayleigh(4), 20, 360, 24),
    ("rsma", Rayleigh(4), 20, 360, 24),
    ("two-step-rach", Rayleigh(4), 10, 2500, 20),
]


def test_the_laws_are_tried_on_every_built_in_scheme():
    assert {each[0] for each in SMALL} == {*laws.SCHEMES}


@pytest.mark.slow
@pytest.mark.parametrize("setting", SMALL, ids=lambda each: f"{each[0]}, {each[1]}")
def test_the_laws_hold(setting):
    outcome, broken = laws.check(laws.Setting(*setting), seed=0)
    assert (outcome[-2:], broken) == ("dB", [])


@pytest.mark.slow
def test_the_laws_catch_a_scheme_that_breaks_them():
    class Unfair(SpreadPolar):
        """It lists no more than the mean count, and wastes energy in a longer frame."""

        def __init__(self, ka, n, k, channel):
            super().__init__(ka, n=n, k=k, channel=channel, list_size=8)

        def encode(self, messages, *, ebn0_db, rng):
            return super().encode(messages, ebn0_db=ebn0_db, rng=rng) * min(3000 / self.n, 1)

        def decode(self, y, *, ebn0_db):
            return super().decode(y, ebn0_db=ebn0_db)[: 5 if ebn0_db > 35 else None]

    broken = "; ".join(laws.check(laws.Setting(Unfair, Gaussian(), 10, 1200, 20), seed=0)[1])
    for law in ("it is worse than at", "{'n': 3600} costs", "a Poisson count brings a floor"):
        assert law in broken
