"""Pictures of misses and false alarms, and against a setting."""

from pathlib import Path

import pytest

import racfade
from racfade import BlockFading, InvalidInputError
from toy_schemes import Beacon, OnAnyChannel

CASES = Path(__file__).with_name("cases")
FALLING = [0.6, 0.21, 0.043, 0.0052, 0.00031]


def curves(figure):
    names = [each.get_text() for each in figure.legends[0].get_texts()]
    lines = [line for line in figure.axes[0].lines if line.get_linestyle() != "None"]
    return {name: line.get_xydata().T.tolist() for name, line in zip(names, lines, strict=True)}


def test_p_md_is_not_the_pupe():
    ((_, values),) = curves(racfade.plot(CASES / "result.csv", y="p_md")).values()
    assert values == pytest.approx([0.123, 0.06, 0.037], abs=1e-3)


def test_misses_and_false_alarms_are_both_drawn_under_their_names(save):
    figure = racfade.plot(CASES / "md_fa.csv")
    found = curves(figure)
    assert (list(found), found["P_MD"][1], found["P_FA"][1][0]) == (
        ["P_MD", "P_FA"],
        FALLING,
        0.075,
    )
    assert figure.axes[0].get_ylabel() == "Error rate"
    joined = curves(racfade.plot([CASES / "result.csv", CASES / "md_fa.csv"]))
    assert list(joined) == ["Listy", "P_MD", "P_FA"]
    with pytest.warns(UserWarning, match="not drawn: P_FA"):
        racfade.plot(save("both.csv", "EbN0,PUPE,P_FA\n1,0.5,0.1\n2,0.1,0.01\n"))


@pytest.mark.parametrize("columns", [{}, {"x": 1, "y": 2}])
def test_a_bare_table_that_runs_across_is_refused_and_the_advice_works(save, columns):
    with pytest.raises(InvalidInputError, match="seems to run across"):
        racfade.plot(CASES / "rows.csv", **columns)
    first, second = (CASES / "rows.csv").read_text().splitlines()
    named = save("named.csv", f"EbN0,{first}\nPUPE,{second}\n")
    assert curves(racfade.plot(named)) == {"named": [[1, 2, 3, 4, 5], FALLING]}


def test_headings_of_several_words_in_lined_up_columns():
    assert curves(racfade.plot(CASES / "spaced.dat")) == {"spaced": [[1, 2, 3, 4, 5], FALLING]}


def test_a_benchmark_over_the_antennas_is_drawn_against_them():
    options = {"n": 300, "k": 16, "ka": 30, "quick": True, "narrow": True, "threads": 1}
    settings = {"channel.antennas": [2, 4, 8]}
    table = racfade.benchmark("antennas-8", Beacon, settings=settings, false_alarms=0.5, **options)
    found = curves(racfade.plot(table))
    assert len(found) == table["label"].n_unique()
    assert all(antennas == [2, 4, 8] for antennas, _ in found.values())


def test_so_is_any_setting_that_is_all_that_varies():
    options = {"ka": 1, "ebn0_db": 0, "trials": 20, "threads": 1, "channel": BlockFading()}
    table = racfade.simulate(OnAnyChannel, settings={"channel.block": [1, 2, 4]}, **options)
    assert curves(racfade.plot(table)) == {"OnAnyChannel": [[1, 2, 4], table["pupe"].to_list()]}
