"""Files with several curves, units, or no header: each gives its right curves, or a refusal."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter

import racfade
from racfade import InvalidInputError

CASES = Path(__file__).with_name("cases")
MINE, THEIRS = [[50, 9.3], [150, 9.8]], [[100, 11.2], [200, 12.4]]
BOTH = {"Mine": MINE, "Theirs": THEIRS}
RATES = [[20, 0.009], [24, 0.004]]


@pytest.fixture(scope="module")
def bound():
    return racfade.bound([50, 100], curves="converse")


@pytest.fixture
def save(tmp_path):
    def to_file(content):
        (tmp_path / "f.csv").write_text(content, encoding="utf-8")
        return tmp_path / "f.csv"

    return to_file


def curves(*sources, **options):
    figure = racfade.plot(list(sources), **options)
    pairs = zip(figure.legends[0].get_texts(), figure.axes[0].lines, strict=False)
    return {text.get_text(): line.get_xydata().round(9).tolist() for text, line in pairs}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("text-column.csv", BOTH),
        ("two-blocks.dat", BOTH),
        ("extra-number-column.csv", {"Mine": MINE, "Theirs": [[50, 11.2], [150, 12.4]]}),
        ("percent-header.csv", {"percent-header": [*RATES, [28, 0.0015]]}),
        ("comment-under-header.dat", {"comment-under-header": MINE}),
        ("three-decimals.dat", {"three-decimals": [[50, 9.3], [100, 10.1]]}),
        ("bler.csv", {"bler": [[8, 0.3], [10, 0.002]]}),
    ],
)
def test_sample_files(name, expected):
    assert curves(CASES / name) == expected


@pytest.mark.parametrize(
    "content",
    [
        "Ka,EbN0,who\n50,9.3,Mine\n100,11.2,Theirs\n150,9.8,Mine\n200,12.4,Theirs\n",
        "design,Ka,EbN0\nMine,50,9.3\n,150,9.8\nTheirs,100,11.2\n,200,12.4\n",
        "label,Ka,EbN0\nMine,,\n,50,9.3\n,150,9.8\nTheirs,,\n,100,11.2\n,200,12.4\n",
        "method Ka EbN0\nMine 50 9.3\n     150 9.8\nTheirs 100 11.2\n       200 12.4\n",
        "m,Ka,EbN0\nMine,50,9.3\nmine\xa0,150,9.8\nTheirs,100,11.2\nTh\u0435irs\u200b,200,12.4\n",
        "m,Ka,EbN0,n\nMine,50,9.3,1\nMine,150,9.8,2\n\nTheirs,100,11.2,3\nTheirs,200,12.4,4\n",
        'm,Ka,EbN0,note\nMine,50,9.3,"two\nlines"\nMine.,150,9.8,\nTheirs,100,11.2,\n,200,12.4,\n',
        "Ka EbN0\n# Mine\n50 9.3\n150 9.8\n# Theirs\n100 11.2\n200 12.4\n",
        "Mine\nKa;EbN0\n50;9,3\n150;9,8\n;\nTheirs;\nEbN0;Ka\n11,2;100\n12,4;200\n",
        "Ka,EbN0\nMine,\n50,9.3\n150,9.8\nTheirs,\n100,11.2\n200,12.4\n",
        "# Mine\n# Ka EbN0\n50 9.3\n150 9.8\n\n# Theirs\n# Ka EbN0\n100 11.2\n200 12.4\n",
        "Mine,,Theirs,\nKa,EbN0,Ka,EbN0\n50,9.3,100,11.2\n150,9.8,200,12.4\n",
    ],
)
def test_forms_of_two_curves(save, content):
    assert curves(save(content)) == BOTH


@pytest.mark.parametrize(
    "content",
    [
        "Ka EbN0\n50 9.3\n150 9.8\n\n100 11.2\n200 12.4\n",
        "Ka,EbN0,T\n50,9.3,4\n150,9.8,4\n100,11.2,1\n200,12.4,1\n",
        "Ka,EbN0,k\n50,9.3,64\n150,9.8,\n100,11.2,100\n200,12.4,\n",
    ],
)
def test_two_curves_without_names(save, content):
    assert list(curves(save(content)).values()) == [MINE, THEIRS]


@pytest.mark.parametrize(
    "content",
    [
        "Ka,EbN0,n,slots,seed\n50,9.3,500,70,1\n150,9.8,1500,80,2\n",
        "Ka,EbN0,day\n50,9.3,2026-01-02\n150,9.8,2026-01-03\n",
        "Number of active users,Required Eb/N0 [dB]\n50,9.3 dB\n150,9.8 dB\n",
        "Ka,EbN0\nusers,dB\n50,9.3\n150,9.8\n",
        "Ka Eb/N0 (dB)\n# - dB\n50 9.3\n150 9.8\n",
        "# EbN0 Ka\nKa EbN0\n50 9.3\n150 9.8\n",
        "# Ka EBNO slots\n# EbN0 versus Ka\n50 9.3 70\n150 9.8 80\n",
        "n,30000\nk,100\n\nKa,EbN0\n50,9.3\n150,9.8\n",
        "Ka;EbN0\n50,000;9,300\n150,000;9,800\n",
        "Ka,Eb/N0 (linear)\n50,8.511380382023765\n150,9.549925860214358\n",
    ],
)
def test_forms_of_one_curve_of_energies(save, content):
    assert curves(save(content)) == {"f": MINE}


@pytest.mark.parametrize(
    "content",
    [
        "EbN0 FER [%]\n20 0.9\n24 0.4\n",
        "EbN0,PUPE_percent\n20,0.9\n24,0.4\n",
        "EbN0,PUPE (%)\n20,0.9%\n24,0.4%\n",
        "EbN0,PUPE\ndB,%\n20,0.9\n24,0.4\n",
        "# PUPE in percent\nEbN0,PUPE\n20,0.9\n24,0.4\n",
        "EbN0,Block error rate (x1e-3)\n20,9\n24,4\n",
        "EbN0,log10(PUPE)\n20,-2.045757490560675\n24,-2.397940008672038\n",
        "EbN0,BER\n20,0.009\n24,0.004\n",
    ],
)
def test_forms_of_one_curve_of_error_rates(save, content):
    assert curves(save(content)) == {"f": RATES}
    assert racfade.plot(save(content)).axes[0].get_yscale() == "log"


def test_wide_tables(save, bound):
    three = {"T1": [[50, 15.1], [100, 23.4]], "T2": [[50, 11.9], [100, 13]]}
    three["T4"] = [[50, 10.2], [100, 10.6]]
    assert curves(CASES / "wide.dat") == three
    assert curves(CASES / "wide.dat", bound) == three | curves(bound)
    assert list(curves(CASES / "wide.dat", y="T2").values()) == [three["T2"]]
    assert list(curves(save("Ka,1,4\n50,15,10\n100,23,11\n"))) == ["1", "4"]
    named = "Ka,EbN0_Mine,Eb/N0 (Theirs),runtime\n50,9.3,11,500\n150,9.8,12,900\n"
    assert list(curves(save(named))) == ["Mine", "Theirs"]
    assert curves(save("EbN0,A (%),B (%)\n20,0.9,5\n24,0.4,2\n"))["A"] == RATES


def test_columns_by_number(save, bound):
    points = [[50.12, 9.31], [149.7, 9.82], [250.3, 10.6]]
    file = CASES / "no-header.csv"
    assert curves(file, x="1", y="2") == curves(file, x="ka", y="ebn0") == {"no-header": points}
    assert curves(bound, file, x=1, y=2) == curves(bound) | {"no-header": points}
    assert curves(save("9,3; 50\n9,8; 150\n"), x=2, y=1) == {"f": MINE}
    assert curves(save("x,Curve1\n50,9.3\n150,9.8\n"), x=1, y=2) == {"f": MINE}
    assert (
        curves(save("Mine,,Theirs,\nX,Y,X,Y\n50,9.3,100,11.2\n150,9.8,200,12.4\n"), x=1, y=2)
        == BOTH
    )


def test_a_capital_k_is_what_the_user_or_the_other_tables_say(bound):
    file = CASES / "capital-k.csv"
    for figure, label in [
        (racfade.plot([bound, file]), "users"),
        (racfade.plot(file, x="ka"), "users"),
        (racfade.plot(file, x="k"), "bits"),
    ]:
        assert label in figure.axes[0].get_xlabel()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((CASES / "capital-k.csv").read_text("utf-8"), "is K the users or the message bits"),
        ((CASES / "no-header.csv").read_text("utf-8"), "--x 1 --y 2"),
        ("Ka,EbN0\n50,9.3\n150,9.8\n100,11.2\n200,12.4\n", "zigzag"),
        ("Ka,EbN0,time\n50,9.3,1\n150,9.8,2\n50,11.2,3\n150,12.4,4\n", "several rows at ka = 50"),
        ("Ka,SNR\n50,9.3\n150,9.8\n", "--y"),
        ("Ka,A,B\n50,0.1,0.2\n150,0.3,0.4\n", "--y ebn0 or --y pupe"),
        ("Ka,A,B\n50,9,8\n100,9.5*,9\n150,10,11\n", "line 3: a '9.5\\*' is not a number"),
        ("m,Ka,EbN0\nA,50,9\nA,150,10\nTotal,200,19\n", "'Total' is no point"),
        ("m,Ka,EbN0\nA\ufffd,50,9\nA\ufffd,150,10\n", "not UTF-8"),
        ("Ka,EbN0\n#DIV/0!,9\n150,10\n", "line 2: ka '#DIV/0!' is not a number"),
        ("EbN0,PUPE\n5,\n6,\n", "is empty"),
        ("EbN0,PUPE (dB)\n5,-10\n", "makes no sense"),
        ("# EbN0 Ka\n# Ka EbN0\n50 9.3\n", "could each be the header"),
    ],
)
def test_what_is_unsure_is_refused_with_the_reason(save, content, message):
    with pytest.raises(InvalidInputError, match=f"f.csv: .*{message}"):
        racfade.plot(save(content))


def test_pandas_frames():
    frame = pd.read_csv(CASES / "text-column.csv")
    assert curves(frame) == curves(frame.set_index("Ka")) == curves(frame.convert_dtypes()) == BOTH
    wide = frame.pivot(index="Ka", columns="method", values="EbN0")
    assert list(curves(wide)) == ["Mine", "Theirs"]


def test_a_notebook_shows_the_picture_without_pyplot(bound):
    shown, _ = DisplayFormatter().format(racfade.plot(bound))
    assert shown["image/png"]


@pytest.mark.parametrize(
    ("form", "encoding", "expected"),
    [
        ("table", "ascii", rb"\u5b57"),
        ("csv", "ascii", "\u5b57".encode()),
        ("csv", "gbk", "\u5b57".encode()),
    ],
)
def test_a_label_in_the_consoles_encoding(tmp_path, monkeypatch, form, encoding, expected):
    racfade.LdpcCode.design(80, 20).write(file := tmp_path / "\u5b57.alist")
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    line = f"-m racfade decode-sim --trials 1 --format {form} --code"
    assert expected in subprocess.check_output([sys.executable, *line.split(), file])
