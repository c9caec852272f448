import csv
import io
import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import polars as pl
import pytest
from scipy import stats

import racfade
from racfade import Aloha, Gaussian, InvalidInputError, Rayleigh, Spread, benchmark, tables
from racfade.benchmarks import table as benchmark_table
from racfade.benchmarks.catalogue import BENCHMARKS
from toy_schemes import Beacon, Orthogonal

ROUGH = {"ka": 4, "precision": 2, "threads": 1}


@pytest.fixture
def converses_only(monkeypatch):
    monkeypatch.setattr(benchmark_table, "_BOUNDS", ["converse"])


@pytest.fixture(scope="module")
def gaussian():
    return benchmark("gaussian", Beacon, ka=[2, 4], labels="=$mine_1", precision=1, threads=1)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_with_no_name_it_lists_the_settings(cli):
    assert benchmark().select("benchmark", "channel", "antennas", "n", "pupe").rows() == [
        ("fading", "rayleigh", 1, 30000, 0.1),
        ("gaussian", "gaussian", 1, 30000, 0.05),
        ("antennas-8", "rayleigh", 8, 30000, 0.1),
        ("antennas-50", "rayleigh", 50, 3200, 0.05),
        ("asynchronous", "rayleigh-asynchronous", 1, 30000, 0.1),
        ("activity", "gaussian", 1, 38400, 0.1),
        ("gaussian-128", "gaussian", 1, 38400, 0.05),
        ("block-fading", "block-fading", 300, 3200, 0.05),
        ("multipath", "multipath", 1, 30000, 0.1),
        ("motion", "multipath", 1, 30000, 0.1),
        ("ofdm", "ofdm", 16, 3360, 0.05),
    ]
    assert "50 antennas, n = 3200, k = 100, PUPE 0.05" in cli("benchmark")[1]
    assert pl.read_csv(io.StringIO(cli("benchmark --format csv")[1])).equals(benchmark())


@pytest.mark.parametrize(
    ("name", "curves", "setting"),
    [
        ("fading", ["converse", "converse-blind", "greedy"], {}),
        ("gaussian", ["converse", "polyanskiy", "greedy"], {"channel": Gaussian(), "pupe": 0.05}),
        (
            "antennas-50",
            ["converse", "converse-blind", "greedy"],
            {"channel": Rayleigh(antennas=50), "pupe": 0.05, "n": 3200},
        ),
        ("asynchronous", ["converse", "converse-blind"], {"channel": Rayleigh(asynchronous=True)}),
    ],
)
def test_the_bounds_are_those_of_bound(name, curves, setting):
    curves = curves + ["greedy-list"] * ("greedy" in curves)
    expected = racfade.bound(20, curves=curves, seed=5, **setting).drop("command")
    found = benchmark(name, ka=20, seed=5).filter(pl.col("kind") != "published")
    assert found.select(expected.columns).equals(expected)


def test_quick_takes_three_of_the_loads():
    loads = [benchmark("asynchronous", quick=quick)["ka"].unique().sort() for quick in (0, 1)]
    assert [each.to_list() for each in loads] == [[100, 250, 400, 600], [100, 250, 600]]


def test_a_bound_too_slow_for_a_load_is_left_out_with_a_warning():
    with pytest.warns(RuntimeWarning, match="greedy(-list)? bound is left out from Ka = 5000"):
        table = benchmark("fading", ka=5000)
    assert table["curve"].drop_nulls().to_list() == ["converse", "converse-blind"]


def test_a_scheme_is_measured_at_the_benchmarks_setting(gaussian, converses_only):
    exact = 20 * math.log10((10 + stats.norm.isf(0.05)) / math.sqrt(200))
    for low, high in gaussian.filter(kind="simulation").select("^ebn0_db_.*$").rows():
        assert low < exact < high < low + 2
    row = benchmark("antennas-8", Beacon, ka=20, precision=2, threads=1).row(0, named=True)
    exact = 10 * math.log10((100 / stats.gamma.ppf(0.1, 8) - 1) / 100)
    assert row["ebn0_db_low"] < exact < row["ebn0_db_high"]


def test_published_points_never_pass_for_measurements(gaussian):
    quoted = gaussian.filter(kind="published")
    assert quoted.select("source", "energy_limit").null_count().row(0) == (0, 0)
    assert quoted.select("^(ebn0_db_.*|seed|version|scheme)$").count().sum_horizontal().item() == 0
    assert gaussian["source"].count() == len(quoted)
    assert legend_of(racfade.plot(gaussian))[:3] == [
        "=$mine_1",
        "ODMA, Ozates et al., mean energy (published)",
        "SKP, Han et al. (published)",
    ]


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "dat"])
def test_a_saved_benchmark_gives_the_same_picture(gaussian, tmp_path, suffix):
    tables.write(gaussian, tmp_path / f"t.{suffix}")
    saved, direct = racfade.plot(tmp_path / f"t.{suffix}"), racfade.plot(gaussian)
    assert legend_of(saved) == legend_of(direct)
    # Three achievability bounds are drawn as one.
    assert (len(legend_of(saved)), gaussian["series"].max()) == (6, 8)
    for ours, theirs in zip(saved.axes[0].lines, direct.axes[0].lines, strict=True):
        assert ours.get_xydata().tolist() == theirs.get_xydata().tolist()


@pytest.mark.parametrize(
    ("name", "curves"),
    [
        ("fading", ["fading_polar_T14:"]),
        (
            "gaussian",
            [
                "gaussian:odma_polar_ozates2024",
                "gaussian:skp_han2021",
                "gaussian:spread_polar_pradhan_a",
            ],
        ),
        ("antennas-8", ["antennas_8:polar_aloha_unknown_h"]),
        (
            "antennas-50",
            [
                "antennas_50:fasura",
                "baselines:fasura_one_estimate",
                "antennas_50:orthogonal_pilots_ahmadi",
                "antennas_50:pilot_mrc_fengler",
            ],
        ),
        (
            "gaussian-128",
            [
                "baselines:ccs_amp_2022",
                "baselines:ccs_amp_2020",
                "baselines:coded_demixing",
                "baselines:sparc_amp_tree",
            ],
        ),
        ("block-fading", ["baselines:ccs_covariance"]),
    ],
)
def test_the_quotations_are_right(public_data, name, curves):
    for quoted, place in zip(BENCHMARKS[name].published, curves, strict=True):
        file, _, label = place.partition(":")
        if not (path := public_data / "published" / f"{file}.csv").exists():
            pytest.skip("the published curves are not at hand")
        rows = csv.DictReader(path.read_text("utf-8").lower().splitlines())
        theirs = {int(r["ka"]): float(r["ebn0_db"]) for r in rows if r.get("label", "") == label}
        assert quoted.ebn0_db == pytest.approx({ka: theirs[ka] for ka in quoted.ebn0_db}, abs=0.005)


def test_each_way_to_give_a_scheme_is_a_curve_of_its_own(converses_only):
    schemes = [
        "aloha",
        Aloha,
        Aloha(fold=2),
        lambda load: Aloha(decoder=racfade.JointDecoder(effort=0)),
        partial(Beacon, least_power=50),
        [Aloha(code="paper-200"), Aloha()],
    ]
    table = benchmark("fading", schemes, **ROUGH).filter(kind="simulation")
    assert table["label"].to_list() == [
        "aloha, joint",
        "aloha, joint (2)",
        "aloha, joint, T=2",
        "aloha, joint effort=0",
        "Beacon",
        "aloha, joint (3)",
    ]
    alone = racfade.threshold(Aloha(), **ROUGH).drop("seconds", "command")
    assert table[1].select(alone.columns).equals(alone)


@pytest.mark.parametrize(
    ("name", "scheme", "problem"),
    [
        ("fading", Orthogonal(), "Orthogonal has n = 8, but this benchmark has 30000"),
        ("fading", Aloha(k=64), "k = 64"),
        ("fading", partial(Spread.for_load, n=6000), "n = 6000"),
        ("gaussian", Spread(), r"complex symbols, but Gaussian\(\) is real"),
        ("antennas-50", lambda ka: Spread.for_load(ka, channel=Rayleigh(antennas=50)), "3200"),
        ("antennas-8", "aloha", "for one antenna"),
        ("fading", "mine.py:Mine", "aloha"),
        ("fading", 7, "lacks"),
    ],
)
def test_a_scheme_for_another_setting_is_refused_before_any_work(
    monkeypatch, name, scheme, problem
):
    monkeypatch.setattr(benchmark_table, "bound", pytest.fail)
    with pytest.raises(InvalidInputError, match=f"^scheme: .*{problem}"):
        benchmark(name, scheme)


def test_checkpoints_and_executors_change_no_figure(converses_only, tmp_path, capsys):
    plain = benchmark("fading", "aloha", **ROUGH).drop("seconds")
    with ThreadPoolExecutor(2) as executor:
        for _ in range(2):
            table = benchmark(
                "fading", "aloha", checkpoint=tmp_path / "c", executor=executor, **ROUGH
            )
            assert table.drop("seconds").equals(plain)
    assert "resumed" in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_run_that_ends_early_keeps_what_is_finished(converses_only, failure):
    class Failing(Beacon):
        def decode(self, y, *, ebn0_db):
            raise failure

    with pytest.raises((racfade.Interrupted, InvalidInputError)) as caught:
        benchmark("fading", ["aloha", Failing], **ROUGH)
    kinds = caught.value.table["kind"].unique(maintain_order=True)
    assert kinds.to_list() == ["simulation", "published", "converse"]


def test_the_command_gives_each_scheme_the_flags_that_it_takes(cli, converses_only, tmp_path):
    line = "benchmark fading --ka 4 --precision 2 --threads 1 --scheme toy_schemes:Beacon"
    line += " --scheme aloha --effort 0 --energy-limit mean"
    status, printed, _ = cli(line, "--out", tmp_path / "t.csv", "--plot", tmp_path / "t.svg")
    measured = pl.read_csv(tmp_path / "t.csv").filter(kind="simulation")
    assert (status, measured.select("label", "energy_limit").rows()) == (
        0,
        [("Beacon", "mean"), ("aloha, joint effort=0", "peak")],
    )
    assert max(map(len, printed.splitlines())) <= 80
    assert printed.index("not measured here") < printed.index("Andreev") < printed.index("Measured")
    picture = (tmp_path / "t.svg").read_text("utf-8")
    assert "one antenna, n = 30000" in picture
    assert "14-fold polar ALOHA, false alarms 0.001 (published)" in picture


def test_another_setting_keeps_only_the_published_points_that_apply(cli, converses_only):
    def rows(line):
        return pl.read_csv(io.StringIO(cli(f"benchmark {line} --quick --format csv")[1])).drop(
            "command"
        )

    for change in ("--n 15000", "--k 50", "--pupe 0.05", "--antennas 2", "--channel gaussian"):
        assert set(rows(f"fading {change}")["kind"]) == {"converse"}
    assert rows("fading --n 30000 --antennas 8").equals(rows("antennas-8"))
    assert "FASURA" in rows("antennas-50 --pupe 0.05")["label"]
    shorter = rows("antennas-50 --n 1600 --antennas 16")
    assert shorter.select("n", "antennas", "pupe").unique().rows() == [(1600, 16, 0.05)]
    assert rows("gaussian --n 15000")["ka"].to_list() == [25, 75, 150]
    printed = cli("benchmark fading --asynchronous --k 64 --ka 5")[1]
    assert printed.startswith("Rayleigh fading, no beacon, n = 30000, k = 64, PUPE 0.1")


def test_published_rows_say_if_their_decoder_was_given_ka(converses_only):
    legend = legend_of(racfade.plot(benchmark("antennas-50", ka=5)))
    assert "FASURA, misses + false alarms, given Ka (published)" in legend
