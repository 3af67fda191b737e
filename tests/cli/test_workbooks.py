"""Workbooks as spreadsheet programs save them, and columns that are no predictors."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pytest
from support.programs import crisp, read_result, refusal

X = np.random.default_rng(0).normal(size=(12, 2)) * [1, 1e-7]
Y = 3 + X @ [2, 5e6]
EXACT = ["-response", "y", "-beta", 1e-12, "-penalty_p", 1, "-cv_folds", 0, "-o", "out.h5"]
MAIN = 'xmlns:x="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'


def fit(source, ranks=1):
    printed = crisp("regress", source, *EXACT, ranks=ranks).stdout
    found = read_result("out.h5")
    assert list(found.names) == [b"a", b'b "small"']
    assert np.r_[found.x, found.intercept] == pytest.approx([2, 5e6, 3], rel=1e-6)
    return printed


def laboratory_book():
    """A hidden sheet comes first. The table stands off the corner, between a title and a note."""
    book = openpyxl.Workbook()
    book.active.append(["other", "y"])
    book.active.sheet_state = "hidden"
    sheet = book.create_sheet("Assay 1")
    book.create_sheet("Empty")
    book.active = 1
    sheet["B1"] = "Results, second series"
    rows = [["sample", "day", "a", 'b "small"', "y"]]
    rows += [[f"S{i}", datetime.date(2024, 3, 1 + i // 4), *X[i], Y[i]] for i in range(12)]
    rows += [["S12", datetime.date(2024, 3, 4), 1, "#N/A", 1], ["S13", datetime.date(2024, 3, 4), 1, 1, None]]
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            cell = sheet.cell(3 + i, 2 + j, value)
            if j > 1:
                cell.number_format = '0.0 "days";[Red]-0.0'
    sheet["K40"].number_format = "0%"
    return book


@pytest.mark.parametrize("source, ranks", [("in.xlsx", 1), ("in.xlsx:assay 1", 3)])
def test_table_among_titles_names_and_dates(source, ranks):
    laboratory_book().save("in.xlsx")
    printed = fit(source, ranks)
    assert "'sample', which" in printed and "'day', which holds dates" in printed


def test_prefixes_inline_texts_and_cells_without_places():
    def text(*runs):
        return '<x:c t="inlineStr"><x:is>' + "".join(f"<x:r><x:t>{r}</x:t></x:r>" for r in runs) + "</x:is></x:c>"

    rows = [text("a") + text("b ", "&quot;small&quot;") + text("y")]
    rows += ["".join(f"<x:c><x:f>1+1</x:f><x:v>{v:.17G}</x:v></x:c>" for v in row) for row in np.c_[X, Y]]
    with zipfile.ZipFile("in.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", f'<x:workbook {MAIN} xmlns:r="r"><x:sheet name="s" r:id="k"/></x:workbook>')
        book.writestr("xl/_rels/workbook.xml.rels", '<Relationship Id="k" Type="a/worksheet" Target="/data.xml"/>')
        book.writestr("data.xml", f"<x:worksheet {MAIN}><x:row>{'</x:row><x:row>'.join(rows)}</x:row></x:worksheet>")
    fit("in.xlsx")


def test_refusals_name_the_cause():
    book = laboratory_book()
    book.save("in.xlsx")
    assert "'Assay 1', 'Empty'" in refusal("regress", "in.xlsx:Other", *EXACT, ranks=2)
    assert "sheet is empty" in refusal("regress", "in.xlsx:Empty", *EXACT)
    for value, cause in ("=D4*2", "row 6, column 4 has a formula"), ("#DIV/0!", "'#DIV/0!' on line 6"):
        book["Assay 1"]["D6"] = value
        book.save("in.xlsx")
        assert cause in refusal("regress", "in.xlsx", *EXACT)
