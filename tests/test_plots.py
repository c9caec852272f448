import math
import xml.etree.ElementTree as ET

import numpy as np
import polars as pl
import pytest

import racfade
from racfade import InvalidInputError, tables
from racfade.figures.catalogue import FIGURES


@pytest.fixture(scope="module")
def bounds():
    curves = ["converse", "tin", "aloha-fbl"]
    return racfade.bound([10, 30, 100], curves=curves, slots=[1500], samples=1000)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def curves_of(figure):
    return [line for line in figure.axes[0].lines if line.get_linestyle() != "None"]


def test_a_picture_is_fit_for_a_paper(bounds):
    figure = racfade.plot(bounds)
    axes, lines = figure.axes[0], curves_of(figure)
    aloha = [f"ALOHA, genie-aided bound, T={fold}" for fold in (1, 4)]
    assert legend_of(figure) == ["Converse", "Interference as noise", *aloha]
    assert ("K_a" in axes.get_xlabel(), "dB" in axes.get_ylabel()) == (True, True)
    np.testing.assert_array_equal(lines[0].get_xydata(), bounds[:3].select("ka", "ebn0_db"))
    assert np.isnan(lines[1].get_ydata()[-1])
    assert len({line.get_marker() for line in lines}) == 4
    assert len({str(line._unscaled_dash_pattern) for line in lines}) == 3
    assert len(axes.containers) == 2
    figure.draw_without_rendering()
    assert not figure.legends[0].get_window_extent().overlaps(axes.get_tightbbox())


def test_pupe_has_a_log_axis_and_a_run_without_errors_shows_its_limit():
    scheme = racfade.Aloha(decoder="gm")
    table = racfade.simulate(scheme, users=[1, 2], csi="full", ebn0_db=[5, 60], trials=30)
    figure = racfade.plot([table, racfade.bound(1, n=400, ebn0_db=[5, 20], curves="converse")])
    assert figure.axes[0].get_yscale() == "log"
    assert legend_of(figure) == ["aloha, gm, users=1", "aloha, gm, users=2", "Converse"]
    arrows = [line for line in figure.axes[0].lines if "arrow" in str(line.get_marker())]
    assert [line.get_ydata()[0] for line in arrows] == table["pupe_high"][1::2].to_list()


def test_density_goes_up_and_energy_across():
    table = racfade.asymptotic([0.01, 0.1], curves="converse")
    line = curves_of(racfade.plot(table))[0]
    np.testing.assert_array_equal(line.get_xydata(), table.select("ebn0_db", "mu"))


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "dat"])
def test_saved_tables_give_the_same_picture(bounds, tmp_path, suffix):
    tables.write(bounds, tmp_path / f"t.{suffix}")
    saved, direct = racfade.plot(tmp_path / f"t.{suffix}"), racfade.plot(bounds)
    assert legend_of(saved) == legend_of(direct)
    for ours, theirs in zip(curves_of(saved), curves_of(direct), strict=True):
        np.testing.assert_array_equal(ours.get_xydata(), theirs.get_xydata())


@pytest.mark.parametrize("suffix", ["csv", "dat"])
@pytest.mark.parametrize(
    "label", ["$5 a_b$", "_100% {x}", "=1+1", r"<b> & \frac #^~", "'q', \"r\""]
)
def test_a_label_stays_as_typed_in_files_and_pictures(tmp_path, suffix, label):
    table = pl.DataFrame({"label": label, "ka": [1, 2], "ebn0_db": [8.0, 9.0]})
    tables.write(table, tmp_path / f"t.{suffix}")
    assert "\n=" not in (tmp_path / f"t.{suffix}").read_text("utf-8")
    racfade.plot(tmp_path / f"t.{suffix}", out=tmp_path / "t.svg", title=label)
    assert [node.text for node in ET.parse(tmp_path / "t.svg").iter()].count(label) == 2


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_the_plot_flag_writes_each_format(cli, tmp_path, suffix, start):
    assert cli("bound --ka 100 --curve tin --plot", tmp_path / f"p.{suffix}")[0] == 0
    assert (tmp_path / f"p.{suffix}").read_bytes().startswith(start)


def test_tables_of_different_quantities_are_refused(bounds):
    with pytest.raises(InvalidInputError, match="no column to draw"):
        racfade.plot(
            [
                bounds.select("ka", "ebn0_db", "curve", "fold"),
                pl.DataFrame({"mu": [1], "ebn0_db": [2]}),
            ]
        )


@pytest.mark.slow
def test_reproduce_writes_a_computed_figure(cli, tmp_path):
    assert cli("reproduce mu-ebn0-strict --quick --out", tmp_path / "new")[0] == 0
    assert {path.suffix for path in (tmp_path / "new").iterdir()} == {
        ".png",
        ".pdf",
        ".csv",
        ".dat",
    }
    table = pl.read_csv(tmp_path / "new" / "mu-ebn0-strict.csv").filter(mu=0.1)
    assert table["ebn0_db"].to_list() == pytest.approx(
        [29.297, 35.345, 24.974, 28.223, 40.52], abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "curves"), [("pupe-ebn0", 3), ("slot-2", 5), ("slot-4", 4), ("components", 2)]
)
def test_the_simulated_figures_have_their_curves(monkeypatch, name, curves):
    from racfade.figures.lab import Lab

    real = Lab.error_curve

    def two_easy_points(self, scheme, ka, energies_db, *, errors, csi="blind"):
        return real(self, scheme, ka, [20, 22], errors=0.1, csi=csi)

    def first_code(self, schemes, loads, *effort):
        return pl.DataFrame({"ka": loads, "code": schemes[0].code.name})

    monkeypatch.setattr(Lab, "thresholds", first_code)
    monkeypatch.setattr(Lab, "error_curve", two_easy_points)
    table = racfade.reproduce(name, quick=True)[name]
    assert len(legend_of(racfade.plot(table))) == curves
    assert (table["pupe_low"] <= table["pupe"]).all()
    assert len(FIGURES) == 8


def test_a_figure_says_which_ka_each_of_two_like_designs_was_for():
    from racfade.figures.lab import Lab
    from racfade.simulation.running.runner import Runner

    designs = {ka: racfade.Spread.for_load(ka, n=2000, k=40) for ka in (3, 4)}
    assert repr(designs[3]) == repr(designs[4])
    with Runner(1, None, None) as runner:
        lab = Lab(True, 0, runner, lambda step: None)
        table = pl.concat(lab.thresholds([each], [ka], 2.0) for ka, each in designs.items())
    assert table["given_ka"].all()
    assert table["designed_for"].is_null().all()


def test_our_curves_have_their_titles_and_the_picture_its_setting():
    table = racfade.bound([50, 100], n=3200, channel=racfade.Rayleigh(4), curves="converse-blind")
    figure = racfade.plot([table, pl.DataFrame({"ka": [50, 100], "EbN0": [1, 2]})])
    assert figure.legends[0].get_texts()[0].get_text() == "Converse, gains unknown"
    assert figure.axes[0].get_title() == "Rayleigh fading, 4 antennas, n = 3200, k = 100, PUPE 0.1"
    other = racfade.bound([50, 100], curves="converse")
    assert racfade.plot([table, other]).axes[0].get_title() == "k = 100, PUPE 0.1"
    assert racfade.plot(table, title="").axes[0].get_title() == ""
    summed = table.with_columns(measure=pl.lit("md+fa"))
    assert racfade.plot(summed).axes[0].get_title().endswith("k = 100, target 0.1")


def test_a_label_for_each_curve_and_a_columns_width(cli, tmp_path):
    tables.write(racfade.bound([10, 30], curves=["converse", "tin"]), file := tmp_path / "t.csv")
    out = tmp_path / "column.svg"
    assert cli("plot --width column --label One --label $T_w0$ --out", out, file)[0] == 0
    picture = ET.parse(out).getroot()
    assert picture.get("width") == "252pt"
    texts = {each.text for each in picture.iter() if each.tag.endswith("text")}
    assert {"One", "$T_w0$", "10"} <= texts
    figure = racfade.plot(file, width="column")
    drawn = [*figure.legends[0].get_texts(), *figure.axes[0].get_xticklabels()]
    assert {text.get_fontsize() for text in drawn} == {8}
    assert "for each curve (2: Converse; " in cli("plot --label a --label b --label c", file)[2]
    assert "--width: " in cli("plot --width wide", file)[2]


@pytest.mark.parametrize("suffix", ["csv", "json", "dat", "mat", "parquet"])
def test_open_intervals_are_arrows_or_are_said_to_be_left_out(tmp_path, suffix):
    ends = [(1.0, 0.9, 1.1), (2.0, 1.9, 2.1), (None, 3.0, math.inf), (4.0, -math.inf, 4.5)]
    ends += [(5.0, -math.inf, math.inf), (math.inf, math.inf, math.inf)]
    names = ["kind", "scheme", "ka", "ebn0_db", "ebn0_db_low", "ebn0_db_high"]
    rows = [("simulation", "Mine", 10 * at + 10, *each) for at, each in enumerate(ends)]
    tables.write(pl.DataFrame(rows, names, orient="row"), file := tmp_path / f"t.{suffix}")
    figure = racfade.plot(file)
    curve, *_, down, up = figure.axes[0].lines
    assert np.isfinite(curve.get_ydata()).tolist() == [True, True] + [False] * 4
    assert (down.get_xydata().tolist(), up.get_xydata().tolist()) == ([[40, 4.5]], [[30, 3]])
    label = figure.legends[0].get_texts()[0].get_text()
    assert label == "Mine (arrows: open intervals; 1 left out: not bracketed)"
