import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from channel import as_set, complex_normal, transmit
from racfade import InvalidInputError, LdpcCode, PolarCode, Spread, simulate

SMALL = {"n": 6000, "k": 60, "signature_bits": 10}
POLAR = PolarCode.design(256, 50, crc=10)
both_codes = pytest.mark.parametrize("code", [None, POLAR], ids=["ldpc", "polar"])
DESIGNS = [
    Spread(**SMALL, code=POLAR),
    Spread(**SMALL, code=POLAR, pilot_length=512, pilot_share=0.1, effort=2),
    Spread(**SMALL),
    Spread(**SMALL, slots=4),
    Spread(**SMALL, pilot_length=512, pilot_share=0.1),
    Spread(**SMALL, pilot_length=2048, pilot_share=0.3, effort=0),
]


@pytest.mark.parametrize("scheme", DESIGNS, ids=repr)
def test_every_design_spends_its_energy_and_decodes_strongest_first(scheme):
    rng = np.random.default_rng(0)
    x = scheme.encode(rng.integers(0, 2, (50, 60)), ebn0_db=10, rng=rng)
    np.testing.assert_allclose(np.sum(np.abs(x) ** 2, axis=1), 600, rtol=1e-12)
    if scheme.slots == 1:
        pilot = np.sum(np.abs(x[:, : scheme.pilot_length]) ** 2, axis=1)
        np.testing.assert_allclose(pilot, 600 * scheme.pilot_share, atol=1e-9)
    gains = 1.5 ** np.arange(8, -1, -1) * np.exp(1j * np.arange(9))
    sent, found = transmit(pickle.loads(pickle.dumps(scheme)), gains, 10, rng)
    assert found.tolist() == sent.tolist()


@pytest.mark.slow
def test_a_pilot_is_cancelled_and_helps_to_find_a_weak_user():
    # Spread over so many places, the data alone hardly show the user.
    options = {"n": 20_000, "k": 34, "signature_bits": 14, "code": LdpcCode.design(2000, 20)}

    def missed(share):
        scheme, rng = (
            Spread(**options, pilot_length=1024, pilot_share=share),
            np.random.default_rng(0),
        )
        pairs = [transmit(scheme, [30, 1j], 3.5, rng) for _ in range(15)]
        return sum(len(as_set(sent) - as_set(found)) for sent, found in pairs)

    assert missed(0.2) <= 2 < 6 <= missed(0.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ka", "ebn0_db", "frames"), [(100, 8.8, 100), (600, 9.3, 16), (1000, 9.7, 6), (1300, 12.5, 4)]
)
def test_the_energy_targets(ka, ebn0_db, frames):
    row = simulate(Spread.for_load(ka), ka=ka, ebn0_db=ebn0_db, trials=frames).row(0, named=True)
    assert row["pupe"] < 0.1
    assert row["false_alarms"] <= 0.005 * row["sent"]


@both_codes
def test_two_users_on_one_signature_are_usually_both_decoded(code):
    scheme, rng, both = Spread(**SMALL, code=code), np.random.default_rng(0), 0
    for _ in range(200):
        messages = rng.integers(0, 2, (2, 60))
        messages[1, :10] = messages[0, :10]
        sent, found = transmit(scheme, complex_normal(rng, 2), 12, rng, messages)
        both += as_set(sent) == as_set(found)
    # Fading alone loses one of the two about a tenth of the time.
    assert both > 160


@both_codes
def test_silence_noise_and_overload(code):
    scheme = Spread(**SMALL, code=code)
    assert scheme.decode(np.zeros(6000), ebn0_db=10).shape == (0, 60)
    assert len(scheme.decode(1e6 * complex_normal(np.random.default_rng(0), 6000), ebn0_db=10)) == 0
    row = simulate(scheme, ka=3000, ebn0_db=20, trials=2).row(0, named=True)
    assert row["pupe"] > 0.9
    assert row["false_alarms"] <= 0.005 * row["sent"]


@both_codes
def test_users_far_apart_in_power(code):
    sent, found = transmit(
        Spread(**SMALL, code=code), [1e4, 100j, -1], 10, np.random.default_rng(0)
    )
    assert found.tolist() == sent.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ka", "n", "k", "slots"),
    [(20, 2000, 32, 1), (50, 10_000, 64, 1), (40, 30_000, 256, 1), (500, 200_000, 100, 4)],
)
def test_the_design_rule_works_at_other_sizes(ka, n, k, slots):
    scheme = Spread.for_load(ka, n=n, k=k)
    assert (scheme.n, scheme.k, scheme.slots) == (n, k, slots)
    # False alarms are a few in a thousand, so a few frames could not tell their rate.
    row = simulate(scheme, ka=ka, ebn0_db=12, trials=max(150_000 // k // ka, 20)).row(0, named=True)
    assert row["pupe"] < 0.08
    assert row["false_alarms"] <= 0.005 * row["sent"]


@pytest.mark.slow
@both_codes
def test_more_effort_misses_fewer(code):
    fast, thorough = (
        simulate(Spread(**SMALL, code=code, effort=effort), ka=100, ebn0_db=9, trials=60)[
            "missed"
        ].item()
        for effort in (0, 2)
    )
    assert fast > thorough


def test_weak_signatures_stay_below_the_limit_and_are_decoded():
    scheme, rng = (
        Spread(**SMALL, code=POLAR, levels=[(0.25, 0.2), (0.75, 1)]),
        np.random.default_rng(0),
    )
    messages = rng.integers(0, 2, (40, 60))
    energies = np.sum(np.abs(scheme.encode(messages, ebn0_db=20, rng=rng)) ** 2, axis=1)
    np.testing.assert_allclose(energies, np.where(messages[:, :2].any(axis=1), 6000, 1200))
    sent, found = transmit(scheme, np.exp(1j * np.arange(40)), 20, rng, messages)
    assert as_set(sent) == as_set(found)


@pytest.mark.slow
def test_each_load_gets_its_design_and_too_much_a_warning(cli):
    rows = json.loads(
        cli("decode-sim --scheme spread --n 3000 --ka 20,115 --ebn0 15 --trials 1 --format json")[1]
    )
    assert [("polar" in row["code"], "levels" in row["code"]) for row in rows] == [(1, 0), (1, 1)]
    assert isinstance(Spread.for_load(5, k=1000).code, LdpcCode)
    with pytest.warns(RuntimeWarning, match="more than about 1[67].. users"):
        Spread.for_load(2000)


def test_it_shares_the_runner_checkpoints_and_executors(cli, tmp_path):
    line = "decode-sim --scheme spread --n 3000 --k 40 --ka 30 --ebn0 9 --trials 8 --format json"
    (row,) = json.loads(cli(line, "--threads", 1, "--checkpoint", tmp_path / "c")[1])
    scheme, options = Spread.for_load(30, n=3000, k=40), {"ka": 30, "ebn0_db": 9, "trials": 8}
    with ThreadPoolExecutor(2) as pool:
        assert simulate(scheme, executor=pool, **options)["missed"].item() == row["missed"] > 0
    saved = (tmp_path / "c").read_bytes()
    assert simulate(scheme, checkpoint=tmp_path / "c", **options)["missed"].item() == row["missed"]
    assert (tmp_path / "c").read_bytes() == saved


def test_the_benchmark_times_the_real_design():
    scheme = Spread.for_load(600)
    assert (
        LdpcCode.read(Path(__file__).parents[2] / "benches" / "spread-600.alist") == Spread().code
    )
    assert scheme.code == PolarCode.design(512, 84, crc_polynomial=0x46F)
    assert (scheme.slots, scheme.signature_bits, scheme.pilot_share) == (1, 16, 0)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: Spread(slots=0), "slots"),
        (lambda: Spread(pilot_length=100), "pilot_length"),
        (lambda: Spread(k=20), "k"),
        (lambda: Spread(n=100), "n"),
        (lambda: Spread(code="paper-400"), "code"),
        (lambda: Spread(code=PolarCode.design(512, 84, crc=0)), "code"),
        (lambda: Spread(levels=[(0.5, 1), (0.6, 2)]), "levels"),
        (lambda: Spread(levels=[(0.5, 1), (0.5, np.nan)]), "levels"),
        (lambda: Spread(levels=[1, 2]), "levels"),
        (lambda: Spread(levels=3), "levels"),
        (lambda: Spread(energy_limit="average"), "energy_limit"),
        (lambda: Spread.for_load(9, channel="gaussian"), "channel"),
        (lambda: Spread.for_load(0), "ka"),
        (lambda: simulate(Spread(**SMALL), users=2, ebn0_db=9), "users"),
        (lambda: simulate(Spread(**SMALL), ka=2, ebn0_db=9, csi="count"), "csi"),
    ],
)
def test_bad_input_is_named(call, name):
    with pytest.raises(InvalidInputError, match=f"^{name}: "):
        call()


def test_a_false_alarm_target_shapes_the_design_and_is_met():
    def measured(target):
        table = simulate(
            partial(Spread.for_load, n=2000, k=32, effort=0),
            ka=20,
            ebn0_db=9,
            trials=200,
            false_alarms=target,
        )
        return table["false_alarms"].item() / 4000, table["pupe"].item()

    (strict, paid), (loose, saved) = measured(0.001), measured(0.1)
    assert strict <= 0.001 < 0.01 < loose < 0.1
    assert saved < paid < saved + 0.02
    assert Spread.for_load(100, false_alarms=1e-12).caution > 0


@pytest.mark.parametrize("code", [None, PolarCode.design(256, 40, crc=6)], ids=["ldpc", "polar"])
def test_caution_trades_false_alarms_for_misses(code):
    usual, cautious = (
        simulate(
            Spread(n=3000, k=50, signature_bits=10, code=code, caution=caution),
            ka=20,
            ebn0_db=9,
            trials=40,
        ).row(0, named=True)
        for caution in (0, 20)
    )
    assert cautious["false_alarms"] <= usual["false_alarms"] / 5
    assert usual["missed"] < cautious["missed"]
    assert cautious["code"].endswith(" caution=20")


def test_a_poisson_count_gets_a_design_for_its_busy_frames():
    assert len(Spread.for_load(1160).levels) < len(Spread.for_load(1160, activity="poisson").levels)
    with pytest.warns(RuntimeWarning, match="with a mean of 1800"):
        Spread.for_load(1800, activity="poisson")
