"""Baselines by name: in commands, tables, checkpoints and benchmarks."""

import json

import polars as pl
import pytest

import racfade
from racfade import Gaussian, InvalidInputError, Rayleigh
from racfade.baselines import Fasura, TwoStepRach
from racfade.benchmarks import catalogue, entrants, published
from racfade.schemes.registry import BASELINES, SCHEMES


def test_every_scheme_is_listed_with_settings_that_it_takes(cli):
    listed = {each["scheme"]: each for each in json.loads(cli("schemes --format json")[1])}
    assert list(listed) == ["aloha", "spread", *BASELINES]
    assert (
        listed["two-step-rach"]["settings"]
        == "occasions, length, pilots, iterations, cancel, slots"
    )
    status, text, _ = cli("schemes")
    assert status == 0
    assert "arXiv:2202.11042" in text
    assert max(map(len, text.splitlines())) <= 80


def test_a_row_says_whose_scheme_it_is_and_what_it_was_told(cli, tmp_path):
    command = "decode-sim --ka 3 --ebn0 9 --trials 2 --threads 1 --k 24 --format json --checkpoint"
    fasura = ["--scheme", "fasura", "--n", 200, "--antennas", 4, "--set", "list_size=2,4"]
    rows = json.loads(cli(command, tmp_path / "counts", *fasura)[1])
    rows += json.loads(cli(command, tmp_path / "counts", "--scheme", "two-step-rach")[1])
    assert [(row["scheme"], row["given_ka"], row["csi"], row["settings"]) for row in rows] == [
        ("fasura", True, "count", "list_size=2"),
        ("fasura", True, "count", "list_size=4"),
        ("two-step-rach", False, "blind", None),
    ]
    for row in [*rows, *racfade.read_checkpoint(tmp_path / "counts").to_dicts()]:
        assert row["source"] == SCHEMES[row["scheme"]].source
        assert "racfade's implementation" in row["note"]
        assert ("our reading" in row["note"]) == (row["scheme"] == "two-step-rach")
    assert "resumed 4 trials" in cli(command, tmp_path / "counts", *fasura)[2]


def test_a_subclass_is_not_printed_under_the_authors_names():
    class Mine(TwoStepRach):
        pass

    row = racfade.simulate(Mine(k=16), ka=1, ebn0_db=9, trials=1, threads=1).row(0, named=True)
    assert (row["scheme"], row["source"]) == ("Mine", None)
    assert Mine(k=16).checkpoint_version is None


def test_workers_give_the_counts_of_one_core():
    scheme = Fasura(8, n=200, k=24, channel=Rayleigh(4))
    counts = [
        racfade.simulate(scheme, ka=8, ebn0_db=1, trials=12, threads=threads)["missed"].item()
        for threads in (1, 2)
    ]
    assert 0 < counts[0] == counts[1] < 96


CANDIDATES = ["musa", "scma", "rsma"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gaussian", ["ccs-amp", "spread-polar", "odma", "two-step-rach"]),
        (
            "antennas-50",
            ["fasura", "pilot-mrc", "ccs-covariance", "odma", *CANDIDATES, "two-step-rach"],
        ),
        (
            "block-fading",
            ["fasura", "pilot-mrc", "ccs-covariance", "odma", *CANDIDATES, "two-step-rach"],
        ),
    ],
)
def test_all_baselines_are_those_that_fit(name, expected):
    setting = catalogue.named(name)
    assert entrants.with_baselines(["baselines"], setting, setting.loads) == expected
    again = entrants.with_baselines(["spread", "baselines", expected[0]], setting, setting.loads)
    assert again == ["spread", *expected[1:], expected[0]]


def test_one_that_the_sizes_rule_out_is_left_out_aloud():
    with pytest.warns(RuntimeWarning, match="ccs-covariance is left out; n:"):
        entered = entrants.with_baselines(["baselines"], catalogue.named("antennas-8"), [100])
    assert entered == ["fasura", "pilot-mrc", "odma", *CANDIDATES, "two-step-rach"]
    no_beacon = catalogue.named("asynchronous", n=3200)
    assert "fasura" in entrants.with_baselines(["baselines"], no_beacon, [10])
    with (
        pytest.warns(RuntimeWarning, match="is left out"),
        pytest.raises(InvalidInputError, match="none of the baselines fits"),
    ):
        racfade.benchmark("asynchronous", "baselines", n=3)
    with pytest.raises(InvalidInputError, match="several curves"):
        racfade.threshold("baselines", ka=5)


def test_a_benchmark_measures_them_at_its_own_setting():
    options = {"n": 300, "k": 20, "pupe": 0.3, "ka": 2, "precision": 2, "narrow": True}
    with pytest.warns(RuntimeWarning, match="two-step-rach is left out"):
        table = racfade.benchmark("gaussian", "baselines", **options, threads=1)
    measured = table.filter(kind="simulation")
    assert measured["label"].to_list() == ["ccs-amp", "spread-polar", "odma"]
    assert measured.select("n", "k", "channel").unique().rows() == [(300, 20, Gaussian.name)]
    assert measured["ebn0_db"].is_finite().all()
    assert measured["ebn0_db"].min() > table.filter(pl.col("kind") == "converse")["ebn0_db"].max()
    assert measured["note"].str.contains("racfade's implementation").all()


def test_a_crowded_picture_pairs_a_baseline_with_its_published_curve():
    labels = [each.label for entry in catalogue.BENCHMARKS.values() for each in entry.published]
    assert set(published.MEASURED_AS) <= set(labels)
    names = ["mine", "fasura", "pilot-mrc", "yours"]
    rows = [{"label": each, "scheme": each, "kind": "simulation"} for each in names]
    rows[1]["settings"] = "list_size=8, rounds=2"
    rows += [{"label": each, "kind": "published"} for each in ("Fengler et al.", "FASURA", "Other")]
    rows += [{"label": each.title(), "kind": each} for each in ("converse", "achievability")]
    points = [
        row | {"ka": ka, "ebn0_db": float(index), "version": racfade.__version__}
        for index, row in enumerate(rows)
        for ka in (10, 20)
    ]
    lines = racfade.plot(pl.DataFrame(points)).axes[0].lines
    looks = [(line.get_color(), line.get_marker()) for line in lines]
    assert (looks[4], looks[5]) == (looks[2], looks[1])
    assert len(set(looks)) == len(rows) - 2
    assert lines[0].get_linewidth() > lines[-1].get_linewidth()


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        ("threshold --scheme fasura --ka 5 --channel gaussian", "fasura sends complex symbols"),
        ("threshold --scheme fasura --ka 5 --set lists=3", "it has only signature_bits, length"),
        ("threshold --scheme fasura --ka 5 --effort 2", "does not apply to --scheme fasura"),
        ("decode-sim --scheme ccs-amp --ka 5 --csi full", "takes only blind"),
        ("benchmark gaussian --scheme pilot-mrc", "pilot-mrc sends complex symbols"),
    ],
)
def test_refusals(cli, command, problem):
    status, _, error = cli(command)
    assert status == 2
    assert problem in error
