"""The user's curves, as people save them."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import racfade
from racfade import InvalidInputError
from racfade.curve_files.reading import read_table

POINTS = [[50, 9.5], [1000, 10.25]]


@pytest.fixture
def save(tmp_path):
    def to_file(content, name="mine.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return to_file


@pytest.mark.parametrize(
    "content",
    [
        "ka,ebn0_db\n50,9.5\n1000,10.25\n",
        "KA EBNO\n  50   9.5\n1000 10.25",
        "% from our paper\nKA\tEBNO\n50\t9,5\n1000\t10,25\n",
        "Ka;Eb/N0 (dB)\r\n50;9,5\r\n;\r\n\r\n1000;10,25\r\n",
        "sep=;\nEBNO;KA\n9,5;50\n10,25;1000\n",
        "Our scheme, k = 100, 2026\n\nKa, Eb/N0 [dB],,\n50, 9.5,,\n,,,\n1000, 10.25,,\n",
        '"Ka","EbN0"\n"50","9,5"\n"1000","10,25"\n',
        "# ka ebn0\n5.0e+01 9.5e+00\n# halfway\n1.0e+03 1.025e+01\n",
        ",K_a,$E_b/N_0$,remark\n0,1000,10.25,slow\n1,50,9.5,fast\n",
        "ka,ebn0_db\n50,9.5\nka,ebn0_db\n1000,10.25\n",
        "ka\tebn0_db\n50\t9.5\n1000\t10.25\n".encode("utf-16"),
        "ka,ebn0_db\n50,9.5\n1000,10.25\n".encode("utf-8-sig"),
        "R\xe9sultats\nka;ebn0\n50;9,5\n1000;10,25\n".encode("cp1252"),
    ],
)
def test_forms_of_one_curve(save, content):
    figure = racfade.plot(save(content))
    assert figure.axes[0].lines[0].get_xydata().tolist() == POINTS
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["mine"]


def test_percentages_gaps_and_unknown_columns(save):
    line = racfade.plot(save("EBNO,FER\n\N{MINUS SIGN}1,50%\n3,\n5,1e-2\n")).axes[0].lines[0]
    assert line.get_xydata()[::2].tolist() == [[-1, 0.5], [5, 0.01]]
    figure = racfade.plot(save("Load Energy\n50 9.5\n1000 10.25\n"), x="load", y="ENERGY")
    assert figure.axes[0].lines[0].get_xydata().tolist() == POINTS


def test_own_curves_join_our_tables_under_their_labels(save, cli, tmp_path):
    cli("bound --ka 50,100 --curve converse --out", tmp_path / "bound.json")
    files = [tmp_path / "bound.json", save("Method,KA,EBNO\nA,50,9\nA,99,10\nB,50,11\n")]
    arguments = ["--label", "50% of $x_1$", "--label", "_mine", "--out", tmp_path / "p.svg"]
    assert cli("plot", *files, *arguments)[0] == 0
    assert all(
        f">{text}<" in (tmp_path / "p.svg").read_text("utf-8")
        for text in ("50% of $x_1$", "_mine, B")
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("50 9.5\n100 10\n", "no header line"),
        ("ka,ebn0\n", "no rows"),
        ("ka,ebn0\n50,9,5\n", "line 2: has 3 cells"),
        ("ka;ebn0\n1.000;9,5\n", "line 2: ka '1.000' may or may not"),
        ('ka,ebn0\n"1,000",9.5\n', "line 2: ka '1,000' may or may not"),
        ("ka,ebn0\n50,about 9\n", "line 2: ebn0_db 'about 9' is not a number"),
        ("ebn0,pupe\n5,12\n", "line 2: pupe 12 is not from 0 to 1"),
        ("ka,EBNO,Eb/N0\n1,2,3\n", "both mean ebn0_db"),
        ("ka,ebn0\n50,9\n50,10\n", "several rows at ka = 50"),
        ("ka,ebn0,pupe\n1,2,0.1\n2,3,0.2\n", "all vary"),
        ("label,ka,ebn0\nd\xe9j\xe0,1,2\n".encode("cp1252"), "line 2: label is not UTF-8"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_what_is_ambiguous_names_its_cause(save, content, message):
    with pytest.raises(InvalidInputError, match=f"mine.csv: .*{message}"):
        racfade.plot(save(content))


@settings(max_examples=300)
@given(
    st.sampled_from(["a.csv", "a.json", "a.parquet"]),
    st.lists(
        st.sampled_from([*',; \n"{}[]:#%.-', "ka", "ebn0", '"ka"', "1", "25", "e9", "inf", "label"])
    ),
)
def test_arbitrary_files_give_a_table_or_a_clear_error(save, name, pieces):
    with contextlib.suppress(InvalidInputError):
        assert read_table(save("ka,ebn0" * (len(pieces) % 2) + "".join(pieces), name)).width >= 0
