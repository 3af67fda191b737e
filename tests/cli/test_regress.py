"""`crisp regress`, against least squares by NumPy."""

import re
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import numpy as np
import pytest
from support.programs import crisp, read_result, refusal, shared
from support.tables import read_rows, regress, write_table


def least_squares(X, y):
    return np.linalg.lstsq(np.c_[np.ones(len(y)), X], y, rcond=None)[0]


def sample(m=30, n=6):
    """The columns differ widely in their units. The first and the third matter."""
    random = np.random.default_rng(2)
    X = (random.normal(size=(m, n)) + 5) * np.geomspace(1e-3, 1e3, n)
    y = 7 + 2 * X[:, 0] / X[:, 0].std() - X[:, 2] / X[:, 2].std() + 0.1 * random.normal(size=m)
    return X, y, {f"c{j}": X[:, j] for j in range(n)} | {"y": y}


def test_beta_applies_to_unit_columns_and_coefficients_come_back_in_the_tables_units():
    X, y, columns = sample()
    result = regress(columns, "-beta", 0.5, "-penalty_p", 1, ranks=2)
    norms = np.linalg.norm(X - X.mean(0), axis=0)
    residual = y - X @ result.x - result.intercept
    pull = (X - X.mean(0)).T @ residual / norms
    assert list(np.flatnonzero(result.x)) == [0, 2] and result.names == list(columns)[:-1]
    assert pull[[0, 2]] == pytest.approx([0.5, -0.5]) and abs(pull).max() < 0.5 + 1e-7
    assert residual.mean() == pytest.approx(0, abs=1e-12) and result.y == pytest.approx(result.x * norms)
    assert result.objective == pytest.approx(residual @ residual / 2 + 0.5 * abs(result.y).sum())


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_constant_columns_get_zero_in_the_fit_and_within_a_fold(ranks):
    X, y, columns = sample(m=12, n=3)
    spike = np.where(np.arange(12) == 4, 1.1, 0.1)
    columns |= {"flat": np.full(12, 0.1), "spike": spike}
    result = regress(columns, "-beta", 1e-12, "-penalty_p", 1, "-cv_folds", 12, ranks=ranks)
    errors = []
    for i in range(12):
        design = X if i == 4 else np.c_[X, spike]
        fit = least_squares(np.delete(design, i, 0), np.delete(y, i))
        errors.append((fit[0] + design[i] @ fit[1:] - y[i]) ** 2)
    assert result.x[3] == 0 and np.delete(result.x, 3) == pytest.approx(least_squares(np.c_[X, spike], y)[1:])
    assert result.cv_error == pytest.approx(np.mean(errors), rel=1e-6)
    assert result.cv_standard_error == pytest.approx(np.std(errors, ddof=1) / np.sqrt(12), rel=1e-6)


def test_text_missing_cells_left_out_columns_and_prediction():
    X, y, _ = sample(n=3)
    soil, plot = np.resize(["sand", "clay", "peat"], 30), np.resize([10, 20], 30)
    y += 3 * (soil == "peat") + (plot == 20)
    dose = [*X[:28, 0], "", "NA"]
    columns = {"label": [f"s{i}" for i in range(30)], "dose": dose, "y": y, "soil": soil, "plot": plot, "junk": X[:, 1]}
    result = regress(columns, "-beta", 0, "-ignore", "label,junk", "-categorical", "plot", ranks=2)
    design = np.c_[X[:, 0], soil == "peat", soil == "sand", plot == 20]
    fit = least_squares(design[:28], y[:28])
    assert result.names == ["dose", "soil=peat", "soil=sand", "plot=20"] and result.rows == 28
    assert [*result.intercept, *result.x] == pytest.approx(fit) and "2 rows with missing cells" in result.stdout

    new = {"SOIL": ["peat", "clay", "rock", "clay"], "plot": [20, 10, 10, 10], "dose": [0.004, 0.005, 0.005, ""]}
    write_table("new.csv", new)
    printed = crisp("regress", "new.csv", "-predict", "model.h5", "-o", "predicted.csv", ranks=2).stdout
    values = [row[1] for row in read_rows("predicted.csv")]
    assert [float(value) for value in values[:2]] == pytest.approx(
        [fit @ [1, 0.004, 1, 0, 1], fit @ [1, 0.005, 0, 0, 0]]
    )
    assert values[2:] == ["", ""] and "2 of 4 rows" in printed and "never saw" in printed
    write_table("new.csv", {"soil": ["peat"], "plot": [20]})
    assert "no column 'dose'" in refusal("regress", "new.csv", "-predict", "model.h5")


@pytest.mark.slow
def test_prediction_finds_columns_without_names():
    X, y, _ = sample(n=3)
    np.savetxt("train.txt", np.c_[y, X])
    np.savetxt("new.txt", X[:5])
    crisp("regress", "train.txt", "-response", 1, "-beta", 0, "-o", "model.h5")
    crisp("regress", "new.txt", "-predict", "model.h5", "-o", "new.h5")
    assert read_result("new.h5").prediction == pytest.approx(np.c_[np.ones(5), X[:5]] @ least_squares(X, y))

    Path("train.svm").write_text("".join(f"{v} 1:{a} 2:{b} 3:{c}\n" for v, (a, b, c) in zip(y, X, strict=True)))
    Path("new.svm").write_text("0 1:0.004\n0 2:3\n")
    crisp("regress", "train.svm", "-response", "y", "-beta", 0, "-o", "model.h5")
    crisp("regress", "new.svm", "-predict", "model.h5", "-o", "new.h5")
    assert read_result("new.h5").prediction == pytest.approx([[1, 0.004, 0, 0], [1, 0, 3, 0]] @ least_squares(X, y))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([*range(29), "1.2x"], "'odd' has numbers, but also the text '1.2x' on line 31"),
        ([1, *[""] * 29], "The column 'odd' lacks 29"),
    ],
)
def test_unusable_columns_are_refused_by_name(cells, message):
    write_table("table.csv", sample()[2] | {"odd": cells})
    assert message in refusal("regress", "table.csv", "-response", "y")


def test_column_names_stay_text_in_csv_and_svg():
    names = ["=SUM(A1)", "<b>&amp;", '+1,"x"', "@é;=2", "-a\x1b[2J", "]]></text>"]
    X = np.random.default_rng(0).normal(size=(30, 6))
    write_table("table.csv", dict(zip(names, X.T, strict=True)) | {"y": X @ np.arange(6, 0, -1)})
    options = ["-path_count", 5, "-penalty_p", 1, "-cv_folds", 3, "-plot", "path.svg", "-o", "model.csv"]
    assert "\x1b" not in crisp("regress", "table.csv", "-response", "y", *options).stdout
    rows = read_rows("model.csv")[1:]
    assert [row[0] for row in rows] == ["'=SUM(A1)", names[1], "'" + names[2], "'@é;'=2", "'" + names[4], names[5]]
    assert [float(row[1]) for row in rows] == pytest.approx([6, 5, 4, 3, 2, 1], abs=0.01)
    labels = ElementTree.parse("path.svg").findall(".//{*}text[@class='name']")
    assert {label.text for label in labels} == {name.replace("\x1b", "\ufffd") for name in names}
    assert all(len(label) == 0 for label in labels)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", ["lp", "mcp", "scad", "log"])
def test_any_penalty_finds_the_columns_that_matter(penalty):
    X, y, columns = sample()
    result = regress(columns, "-penalty_type", penalty, "-path_count", 20, "-cv_one_se")
    assert result.x[[0, 2]] == pytest.approx(least_squares(X[:, [0, 2]], y)[1:], rel=0.1)
    assert abs(np.delete(result.y, [0, 2])).max() < 0.2 and result.cv_error < 0.03


@pytest.mark.slow
def test_riboflavin_needs_no_option():
    printed = crisp("regress", shared("tables/riboflavin.csv"), "-response", "y").stdout
    genes = re.findall(r"\S+  (\w+_at)\n", printed)
    error = float(re.search(r"cross-validated mean square error (\S+)", printed)[1])
    assert len(genes) >= 3 and error < 0.3  # the variance of y is 0.84
    assert 3 <= int(re.search(r"sparser +(\d+) nonzeros", printed)[1]) <= 40
