"""``--set`` and ``settings=``: passing keywords, and tuning by them."""

import io
import json
import time

import numpy as np
import polars as pl
import pytest
from scipy import special

import racfade
from racfade import Gaussian, InvalidInputError, Rayleigh, read_checkpoint, simulate, threshold
from racfade.simulation.trials import harness
from racfade.simulation.trials.counts import outcomes_of
from toy_schemes import Beacon, Lists, OnAnyChannel, Orthogonal


class Shifted:
    """Its PUPE is 0.1 at `abs(a - ka / 50) + b` dB. Its frames are drawn by `frames`."""

    n, k, channel, encode, decode, checkpoint_version = 100, 100, Gaussian(), print, print, 1

    def __init__(self, ka, a=2.0, b=0.0, twin=0, width=0.2):
        if a < 0:
            raise ValueError("a must not be negative")
        self.at_db, self.twin, self.width = abs(a - ka / 50) + b, twin, width


@pytest.fixture
def frames(monkeypatch):
    """The seed of each frame that is run. Each seems to take a second."""
    seeds, real = [], time.monotonic

    def run_trials(scheme, profile, experiment, trials, report):
        pupe = special.ndtr(special.ndtri(0.1) - (experiment.ebn0_db - scheme.at_db) / scheme.width)
        for trial in trials:
            seeds.append((experiment.seed, scheme.twin))
            rng = np.random.default_rng([experiment.seed, trial, scheme.twin])
            if not report(outcomes_of({"missed": [rng.binomial(experiment.users, pupe)]})):
                return

    monkeypatch.setattr(harness, "run_trials", run_trials)
    monkeypatch.setattr(time, "monotonic", lambda: real() + len(seeds))
    return seeds


GRID = {"a": [0.5, 1, 1.5, 2, 3, 4], "b": [2, 1.5, 1, 0.5, 0]}
QUICK = {"precision": 0.25, "threads": 1}


def test_each_load_gets_its_own_best_combination(frames):
    table = threshold(Shifted, ka=[100, 200], settings=GRID, **QUICK)
    assert table["settings"].to_list() == ["a=2, b=0", "a=4, b=0"]
    assert (table["ebn0_db_low"] < 0).all()
    assert (table["ebn0_db_high"] > 0).all()
    assert table["frames"].sum() == len(frames)
    assert len(racfade.plot(table).legends[0].get_texts()) == 1


@pytest.mark.parametrize("narrow", [False, True])
def test_30_combinations_of_a_steep_decoder_cost_at_most_5_searches(frames, narrow):
    def cost(settings):
        options = {"ka": 100, "settings": settings, "narrow": narrow, **QUICK}
        return sum(threshold(Shifted, seed=seed, **options)["frames"].item() for seed in range(5))

    assert cost(GRID) <= 5 * cost({"a": 2, "b": 0})


@pytest.mark.slow
def test_the_best_of_30_equals_is_measured_on_other_frames_and_has_no_luck(frames):
    options, found = {"ka": 100, "narrow": True, "precision": 0.3, "threads": 1}, []
    for seed in range(25):
        frames.clear()
        settings = {"twin": range(30), "width": 2}
        row = threshold(Shifted, settings=settings, seed=seed, **options).row(0, named=True)
        winner = int(row["settings"].split(",")[0].removeprefix("twin="))
        last_of_a_rival = max(at for at, (_, twin) in enumerate(frames) if twin != winner)
        for_choosing = {seed for seed, twin in frames if twin != winner}
        final = [seed for seed, _ in frames[last_of_a_rival + 1 :] if seed not in for_choosing]
        assert len(final) > 20
        found.append(row["ebn0_db"])
    assert abs(np.mean(found)) < 3 * np.std(found) / 5


def test_a_combination_that_is_refused_is_named_and_skipped(frames):
    with pytest.warns(RuntimeWarning, match="a=-1 is skipped at Ka = 100: .*must not be negative"):
        assert threshold(Shifted, ka=100, settings={"a": [-1, 2]}, **QUICK)["settings"][0] == "a=2"
    with pytest.raises(InvalidInputError, match="must not be negative"):
        threshold(Shifted, ka=100, settings={"a": [-1, -2]}, **QUICK)


class Picky(Beacon):
    def __init__(self, least_power=196):
        super().__init__(100, 100, Gaussian(), least_power)

    def decode(self, y, *, ebn0_db):
        assert self.least_power > 100, "too low"
        return super().decode(y, ebn0_db=ebn0_db)


@pytest.mark.parametrize("threads", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_so_is_one_that_fails_in_a_trial_and_a_checkpoint_keeps_the_rest(tmp_path, threads):
    options = {"ka": 100, "precision": 0.25, "narrow": True, "checkpoint": tmp_path / "c"}
    options["settings"] = {"least_power": [400, 50, 196, 60, 300]}
    with pytest.warns(RuntimeWarning, match="least_power=[56]0 is skipped .* too low"):
        first = threshold(Picky, threads=threads, **options)
    stored = read_checkpoint(tmp_path / "c")
    with pytest.warns(RuntimeWarning, match="is skipped"):
        again = threshold(Picky, threads=1, **options)
    assert first["settings"].item() == "least_power=196"
    assert first.drop("seconds").equals(again.drop("seconds"))
    assert read_checkpoint(tmp_path / "c").equals(stored)
    assert set(stored["settings"]) == {f"least_power={each}" for each in (196, 300, 400)}


def test_a_short_budget_leaves_time_to_measure_the_leader_and_says_who_was_not_tried(frames):
    row = threshold(Shifted, ka=100, settings=GRID, narrow=True, budget=70, **QUICK).row(
        0, named=True
    )
    assert row["ebn0_db"] is not None
    assert "of the entrants untried" in row["note"]


def test_decode_sim_has_a_row_for_each_combination_and_draws_them_apart(cli):
    line = "decode-sim --scheme toy_schemes:OnAnyChannel --ka 1 --ebn0 0,3 --trials 3 --threads 1"
    status, out, _ = cli(line, "--set", "channel.antennas=1,2", "--format", "csv")
    table = pl.read_csv(io.StringIO(out))
    assert (status, table["antennas"].to_list()) == (0, [1, 1, 2, 2])
    table = simulate(Picky, settings={"least_power": [150, 250]}, ka=5, ebn0_db=[0, 3], threads=1)
    labels = [text.get_text() for text in racfade.plot(table).legends[0].get_texts()]
    assert labels == ["Picky, least_power=150", "Picky, least_power=250"]


def test_values_are_numbers_truths_or_text_and_are_never_evaluated(cli, tmp_path):
    (tmp_path / "any.py").write_text(
        "from toy_schemes import Orthogonal\n"
        "def make(**given):\n"
        "    scheme = Orthogonal()\n"
        "    scheme.name = repr(given)\n"
        "    return scheme\n"
    )
    values = ["a=1e2", "b=-0.5", "c=False", "d=exit()", "e=1+1", "f==x"]
    flags = [word for each in values for word in ("--set", each)]
    line = "decode-sim --ka 1 --ebn0 0 --trials 1 --threads 1 --format json --scheme"
    (row,) = json.loads(cli(line, f"{tmp_path}/any.py:make", *flags)[1])
    assert row["scheme"] == repr(dict(a=100, b=-0.5, c=False, d="exit()", e="1+1", f="=x"))  # noqa: C408


def test_our_schemes_take_settings():
    options = {"ka": 20, "ebn0_db": 12, "trials": 1}
    table = simulate("spread", settings={"signature_bits": [10, 12], "crc": 9}, **options)
    assert [code.split("-", 2)[2] for code in table["code"]] == ["90-crc9 J=10", "88-crc9 J=12"]
    table = simulate("aloha", settings={"code": ["paper-200", "paper-400"], "effort": 0}, **options)
    assert table["slots"].to_list() == [150, 75]


def scaled(loss_db=0.0):
    return racfade.Fading(lambda rng, users: np.full(users, 10 ** (-loss_db / 20)), name="flat")


@pytest.mark.slow
def test_a_benchmark_gives_a_name_to_those_that_take_it_and_a_curve_for_each_channel():
    def fixed(n, k, channel):
        return Beacon(n, k, channel)

    settings = {"least_power": [100, 200], "channel.loss_db": [0, 10]}
    options = {"n": 300, "k": 20, "ka": 30, "quick": True, "narrow": True, "threads": 1}
    table = racfade.benchmark(
        "fading", [Beacon, fixed], channel=scaled, settings=settings, **options
    )
    measured = table.filter(kind="simulation")
    on_each = [f"{own}channel.loss_db={db}" for db in (0, 10) for own in ("least_power=100, ", "")]
    assert measured["settings"].to_list() == on_each
    assert np.diff(measured["ebn0_db"][::2]) == pytest.approx(10, abs=0.5)
    assert measured["series"].n_unique() == 4
    by_ka, by_loss = (
        {text.get_text() for text in racfade.plot(table, x=x).legends[0].get_texts()}
        for x in ("ka", None)
    )
    assert {"Beacon, least_power=100, loss_db=0", "Converse, loss_db=10"} <= by_ka
    assert {"Beacon, least_power=100", "Converse"} <= by_loss
    assert "Beacon, least_power=100, loss_db=10" in by_ka


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("threshold --ka 9 --scheme spread --set bits=3", "no setting bits; it has only signature"),
        ("threshold --ka 9 --scheme toy_schemes:Lists --set a=3", "no setting a; it has none"),
        ("threshold --ka 9 --set channel.gain=3", "no setting gain; it has only antennas"),
        ("threshold --ka 9 --set n=300", "an option of its own"),
        ("threshold --ka 9 --set effort=1 --effort 2", "also given by its own option"),
        ("threshold --ka 9 --set effort=1 --set effort=2", "given twice"),
        ("threshold --ka 9 --set effort", "NAME=VALUE"),
        ("threshold --ka 9 --set effort=2:0", "START:END:STEP"),
        ("threshold --ka 9 --set a-b=1", "not a parameter's name"),
        ("threshold --ka 9 --set effort=0:99 --set fold=1:99", "9900 combinations"),
        ("benchmark fading --set effort=1", "needs a scheme"),
        ("bound --ka 9 --set antennas=2", "did you mean channel.antennas"),
    ],
)
def test_what_makes_no_sense_is_refused(cli, line, cause):
    status, _, error = cli(line)
    assert (status, "--set: " in error, cause in error) == (2, True, True)


class Drawn(Lists):
    def __init__(self, unused=0):
        self.count = np.random.randint(60)  # noqa: NPY002

    def listed(self):
        return self.count


def test_a_constructors_global_draws_are_the_same_in_every_run(cli):
    line = f"decode-sim --ka 1 --ebn0 0 --trials 1 --threads 1 --scheme {__file__}:Drawn"
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    runs = {json.loads(cli(line, "--format", "json")[1])[0]["false_alarms"] for _ in range(4)}
    assert len(runs) == 1
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


class Told(OnAnyChannel):
    """Knows whether the gains that it is passed made the frame."""

    def encode(self, messages, *, ebn0_db, rng):
        self.messages, self.x = messages, super().encode(messages, ebn0_db=ebn0_db, rng=rng)
        return self.x

    def decode(self, y, *, ebn0_db, gains=None):
        is_right = gains is not None and np.abs(y - self.x.T @ gains).max() < 5
        return self.messages if is_right else []


@pytest.mark.parametrize(
    "channel",
    [Rayleigh(), Rayleigh(antennas=3), racfade.Fading(lambda _, users: np.random.randn(users))],  # noqa: NPY002
)
def test_a_genie_passes_the_true_gains_and_the_row_says_so(channel):
    options = {"ka": 2, "ebn0_db": [50, 60], "trials": 20, "threads": 1}
    told, blind = (simulate(Told(channel, k=10), csi=csi, **options) for csi in ("full", "blind"))
    assert (told["missed"].sum(), blind["missed"].sum()) == (0, 80)
    assert (told["kind"][0], told["csi"][0]) == ("genie-aided", "full")
    assert racfade.plot(told).legends[0].get_texts()[0].get_text() == "Told, genie-aided"


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        (Told(Rayleigh(asynchronous=True)), "has no gains"),
        (OnAnyChannel(Rayleigh()), "give decode a parameter `gains`"),
    ],
)
def test_there_is_no_genie_without_gains_or_a_place_for_them(scheme, cause):
    with pytest.raises(InvalidInputError, match=cause):
        simulate(scheme, ka=1, ebn0_db=0, csi="full")


@pytest.mark.parametrize(("share", "note"), [(0.5, "spend only 0.5 of"), (0.8, None)])
def test_a_scheme_that_spends_little_of_its_energy_is_told(share, note):
    class Faint(OnAnyChannel):
        def encode(self, messages, *, ebn0_db, rng):
            return share**0.5 * super().encode(messages, ebn0_db=ebn0_db, rng=rng)

    row = simulate(Faint(Gaussian()), ka=2, ebn0_db=5, threads=1).row(0, named=True)
    assert (note in row["note"]) if note else "note" not in row


def test_a_refused_setting_is_reported_once_for_all_targets():
    def make(size):
        if size == 2:
            raise ValueError("too large")
        return Orthogonal()

    options = {"ka": 1, "pupe": [0.1, 0.2], "precision": 2, "narrow": True, "threads": 1}
    with pytest.warns(RuntimeWarning, match="size=2 is skipped") as caught:
        threshold(make, settings={"size": [1, 2]}, **options)
    assert len(caught) == 1
