"""Curves in several formats, for the tests of the readers."""

import io
from pathlib import Path

import openpyxl
from scipy.io import savemat

import racfade

CASES = Path(__file__).with_name("cases")
KA, DB, OTHER_DB = [50, 100, 150], [9.5, 10.25, 11.5], [10.125, 11, 12]
MINE, THEIRS = ([list(each) for each in zip(KA, db, strict=True)] for db in (DB, OTHER_DB))
BOTH = {"Mine": MINE, "Theirs": THEIRS}


def curves(source, **options):
    figure = racfade.plot(source, **options)
    pairs = zip(figure.legends[0].get_texts(), figure.axes[0].lines, strict=False)
    return {text.get_text(): line.get_xydata().round(12).tolist() for text, line in pairs}


def axis(body, options=r"xlabel=$K_a$, ylabel={Required $\frac{E_b}{N_0}$, dB}"):
    return f"\\begin{{tikzpicture}}\\begin{{axis}}[{options}]\n{body}\n\\end{{axis}}"


def matlab(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def workbook(sheets, percentages=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in percentages:
            sheet[cell].number_format = "0.00%"
    book.save(file := io.BytesIO())
    return file.getvalue()
