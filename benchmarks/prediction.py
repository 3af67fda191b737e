"""How well the default of `crisp regress` predicts rows that it has not seen, beside its own lasso.

Usage: prediction.py [SPLITS]
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.datasets import load_svmlight_file
from timing import DATA, crisp, print_table

Table = tuple[str, np.ndarray, np.ndarray]


def shared_tables() -> Iterator[Table]:
    folder = DATA / "tables"
    if not folder.is_dir():
        print("The shared tables are skipped: ../shared/data is absent")
        return
    for name, delimiter, response in [("riboflavin.csv", ",", "y"), ("eyedata.csv", ",", "y")] + [
        ("diabetes.tab.txt", "\t", "Y"),
        ("prostate.txt", ",", "lpsa"),
    ]:
        table = np.genfromtxt(folder / name, delimiter=delimiter, names=True)
        used = [column for column in table.dtype.names or () if column not in (response, "id", "train")]
        yield name.split(".")[0], np.column_stack([table[column] for column in used]), table[response]
    for name in ("housing", "heart"):
        X, y = load_svmlight_file(str(folder / f"{name}_scale.libsvm"))
        yield name, X.toarray(), y


def made_tables() -> Iterator[Table]:
    random = np.random.default_rng(0)
    X = random.standard_normal((150, 500))
    yield "8 strong of 500", X, X[:, :8].sum(1) + random.standard_normal(150)
    yield "100 weak of 500", X, X[:, :100].sum(1) + 5 * random.standard_normal(150)
    factors = random.standard_normal((150, 5))
    yield "5 factors in 500", np.repeat(factors, 100, 1) + X, factors.sum(1) + random.standard_normal(150) / 2
    yield "two classes, 4 of 500", X, np.sign(X[:, :4].sum(1) + random.logistic(size=150) / 2)


def held_out(table: Table, split: int, folder: Path, *options: object) -> tuple[float, int]:
    """The mean square error or the mean logistic loss on a quarter of the rows, and the nonzeros."""
    _, X, y = table
    test = np.random.default_rng(split).permutation(len(y)) % 4 == 0
    np.save(folder / "table.npy", np.c_[X[~test], y[~test]])
    fit = crisp("regress", folder / "table.npy", "-response", "last", *options, output=folder / "fit.h5", repeats=1)
    score = X[test] @ fit.x + fit.intercept
    errors = np.logaddexp(0, -y[test] * score) if len(set(y)) == 2 else (score - y[test]) ** 2
    return float(errors.mean()), int(np.count_nonzero(fit.x))


def compare(table: Table, splits: int, folder: Path) -> list[object]:
    lasso, half, default = (
        np.mean([held_out(table, split, folder, *options) for split in range(splits)], axis=0)
        for options in (["-penalty_p", 1], ["-penalty_p", 0.5], [])
    )
    return [table[0], lasso[0], half[0] / lasso[0], default[0] / lasso[0], lasso[1], default[1]]


def main() -> None:
    splits = int(sys.argv[1]) if sys.argv[1:] else 20
    header = ["Table", "Lasso's error", "p = ½ / lasso", "Default / lasso", "Lasso's nonzeros", "Default's"]
    with tempfile.TemporaryDirectory() as folder:
        rows = (compare(table, splits, Path(folder)) for table in [*shared_tables(), *made_tables()])
        print_table(f"Held-out error, the mean of {splits} splits", header, rows)


if __name__ == "__main__":
    main()
