"""What a reader does not understand, it says. The drawn cases were checked against pdflatex."""

import numpy as np
import pytest
from scipy import sparse

import racfade
from curve_samples import CASES, DB, KA, MINE, axis, curves, matlab, workbook
from racfade import InvalidInputError

LOW, HIGH = [[50, 1], [100, 2]], [[50, 4], [100, 5]]
A, B = (rf"\addplot coordinates {{(50,{y}) (100,{y + 1})}};" for y in (1, 4))
TABLE = "{\nKa low high s\n50 1 4 1\n100 2 5 1\n}"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("styled.tex", {"Mine": HIGH}),
        ("restricted.tex", {"restricted": LOW}),
        ("included.tex", {"Bound": [[50, 7], [100, 8]], "Ours": LOW, "Theirs": HIGH}),
        ("empty-plot.tex", {"Ours": LOW, "Theirs": HIGH}),
        ("macro-path.tex", {"macro-path": LOW}),
        ("target-in-label.tex", {"target-in-label": LOW}),
        ("vertical.tex", {"Ours": [[2, 0.4], [4, 0.04]], "Limit": [[1, 0.001], [1, 1]]}),
        ("percent.xlsx", {"percent": [[1, 0.009], [2, 0.005]]}),
        ("far-cell.xlsx", {"far-cell": LOW}),
        ("complex.mat", {"ours": [*LOW, [150, 3]], "theirs": [[50, 2], [100, 3], [150, 4]]}),
        ("sparse.mat", {"sparse": [*LOW, [150, 3]]}),
    ],
)
def test_the_sample_files(name, expected):
    assert curves(CASES / name) == expected


def test_a_capital_k_after_the_word_users_is_ka():
    assert racfade.plot(CASES / "capital-k.tex").axes[0].get_xlabel() == "Active users $K_a$"


DRAWN = {
    "a style": (
        r"\pgfplotsset{hi/.style={table/y=high}}"
        + axis(rf"\addplot[hi] table {TABLE};\addplot table {TABLE};\legend{{P,Q}}"),
        {"P": HIGH, "Q": LOW},
    ),
    "every plot": (
        r"\pgfplotsset{every axis plot/.append style={table/y index=2}}"
        + axis(rf"\addplot table {TABLE};\legend{{P}}"),
        {"P": HIGH},
    ),
    "a closed group": (
        r"{\pgfplotsset{table/y=high}}" + axis(rf"\addplot table {TABLE};\legend{{P}}"),
        {"P": LOW},
    ),
    "a forgetful style": (
        r"\tikzset{aside/.style={/pgfplots/forget plot}}"
        + axis(A.replace("plot ", "plot[aside] ") + B + r"\legend{P}"),
        {"f": LOW, "P": HIGH},
    ),
    "forget plot=false": (
        axis(A.replace("plot ", "plot[forget plot=false] ") + B + r"\legend{P,Q}"),
        {"P": LOW, "Q": HIGH},
    ),
    "macros": (
        r"\newcommand{\one}[2]{\addplot coordinates {(50,#1) (100,#2)};}\def\who{P}"
        + axis(r"\one{4}{5}\one12\legend{\who,Q}"),
        {"P": HIGH, "Q": LOW},
    ),
    "a switch": (
        r"\newif\iffinal\finaltrue" + axis(rf"\iffinal{B}\else{A}\fi\legend{{P}}"),
        {"P": HIGH},
    ),
    "nested iffalse": (
        axis(rf"\iffalse\ifnum1=1 {A}\fi{A}\else{B}\fi\legend{{P}}"),
        {"P": HIGH},
    ),
    "an entry for an empty plot": (
        axis(rf"\addplot coordinates {{}};\addlegendentry{{P}}{A}\addlegendentry{{Q}}{B}"),
        {"P": LOW, "Q": HIGH},
    ),
    "all restricted away": (
        axis(A.replace("plot ", "plot[restrict y to domain=8:9] ") + B + r"\legend{P,Q}"),
        {"P": HIGH},
    ),
    "the key and the command": (
        axis(A + r"\legend{Q}", "xlabel=Ka, ylabel=EbN0, legend entries={P}"),
        {"Q": LOW},
    ),
    "an entry after the legend": (
        axis(A + B + r"\addlegendentry{R}\legend{P}\addlegendentry{Q}"),
        {"P": LOW, "Q": HIGH},
    ),
    "a series": (
        axis(
            r"\addplot+[restrict expr to domain={\thisrow{s}}{2:2}] table {"
            "\nKa y s\n50 1 1\n100 2 1\n50 4 2\n100 5 2\n};\\legend{P}"
        ),
        {"P": HIGH},
    ),
    "a unit vector is no column": (
        axis(rf"\addplot table {TABLE};\legend{{P}}", "xlabel=Ka, ylabel=EbN0, x=0.05cm"),
        {"P": LOW},
    ),
}


@pytest.mark.parametrize("name", DRAWN)
def test_tex_that_is_followed(save, name):
    assert curves(save("f.tex", DRAWN[name][0])) == DRAWN[name][1]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (A.replace("plot ", "plot[house style two] "), "the key 'house style two' is not known"),
        (A.replace("plot ", "plot[yshift=1cm] "), "the key 'yshift'"),
        (r"\pgfplotsset{xticklabels={1,2}}" + A, "the key 'xticklabels'"),
        (r"\drawbounds" + A, r"\\drawbounds is not known"),
        (A + r"\legend{\ours}", r"\\ours in the legend"),
        (A + r"\draw plot coordinates {(1,1)};", r"a plot that \\draw draws"),
        (r"\pgfplotsset{every axis plot no 0/.style={forget plot}}" + A, "the style 'every axis"),
    ],
)
def test_tex_that_is_named_in_a_warning(save, body, message):
    with pytest.warns(UserWarning, match=f"f.tex: line 2: {message}"):
        assert list(curves(save("f.tex", axis(body))).values()) == [LOW]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (rf"\ifnum\value{{page}}>1 {A}\fi{B}", r"\\ifnum decides"),
        (rf"\foreach \x in {{1,2}} {{{A}}}{B}", r"\\foreach decides"),
        (rf"\foreach \x in {{1,2}} {A}{B}", r"\\foreach decides"),
        (rf"\ifthenelse{{1>2}}{{{A}}}{{}}{B}", r"\\ifthenelse decides"),
        (r"\pgfplotsset{y filter/.code={x}}" + A, "pgfplots computes"),
        (r"\pgfplotsset{s/.style={each nth point=2},s}" + A, "pgfplots computes"),
        (r"\input{absent}" + A, "it reads absent"),
        (r"\input{f}" + A, "its macros or files call each other"),
        (r"\def\a{\a\a}\addplot coordinates {\a};", "its macros or files call each other"),
        (r"\pgfplotsset{s/.style={s},s}", "the style 's' uses itself"),
        (A * 20_000, "it has more than 1000 plots"),
    ],
    ids=lambda each: each[:24],
)
def test_tex_that_is_refused(save, body, message):
    with pytest.raises(InvalidInputError, match=f"f.tex: line 2: {message}"):
        racfade.plot(save("f.tex", axis(body)))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"EbN0_std": [1, 2, 1]}, "not drawn: EbN0_std"),
        ({"EbN0_theirs": [1j, 2, 3]}, "EbN0_theirs is left out: it is complex"),
        ({"others": np.ones((2, 3))}, "others is left out"),
        ({"Theirs": [3, 4, 5]}, "Theirs"),
    ],
)
def test_no_variable_like_a_curve_vanishes_unsaid(save, more, message):
    with pytest.warns(UserWarning, match=message):
        found = curves(save("f.mat", matlab({"Ka": KA, "EbN0": DB} | more)))
    assert list(found.values()) == [MINE]


def test_variables_that_are_no_curves_stop_nothing(save):
    cells = np.empty(20_000, object)
    cells.fill(np.ones(2))
    junk = {"H": sparse.eye(500), "big": np.zeros((700, 700)), "cube": np.ones((4, 4, 4))}
    junk |= {"cells": cells, "s": {"H": sparse.eye(7), "g": np.ones(8) * 1j}}
    assert curves(save("f.mat", matlab({"Ka": KA, "EbN0": DB} | junk))) == {"f": MINE}


@pytest.mark.parametrize("heading", [["EbN0", "Theirs"], ["Mine", "Theirs", "Low rate"]])
def test_no_column_of_a_workbook_vanishes_unsaid(save, heading):
    rows = [["Ka", *heading], *([ka, *[db] * len(heading)] for ka, db in MINE)]
    with pytest.warns(UserWarning, match=f"not drawn: {heading[-1]};"):
        curves(save("f.xlsx", workbook({"S": rows})))
