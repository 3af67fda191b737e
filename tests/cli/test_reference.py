"""The default solver against the best known objectives of the model problems and real matrices."""

import h5py
import numpy as np
import pytest
import scipy.io
from support.programs import crisp, read_result, shared, solve

pytestmark = pytest.mark.slow

# problem, p, beta, best known J
ROWS = [
    ("heat", 0.5, 1e-3, 0.161300),
    ("heat", 0.5, 1e-2, 0.456507),
    ("heat", 0.5, 0.1, 0.599198),
    ("heat", 0.1, 1e-3, 0.047001),
    ("heat", 0.1, 1e-2, 0.108431),
    ("heat", 0.1, 0.1, 0.335775),
    ("riboflavin", 0.5, 0.61, 8.528411),
    ("riboflavin", 0.5, 0.061, 1.589197),
    ("riboflavin", 0.5, 0.012, 0.3657839),
    ("well1850", 0.5, 7700, 6900905),
    ("well1850", 0.5, 770, 2551614),
    ("well1850", 0.5, 150, 1008056),
    ("poisson", 0.1, 1e-4, 0.594910),
    ("poisson", 0.1, 1e-3, 5.514468),
    ("poisson", 0.1, 1e-2, 42.795498),
    ("poisson", 0.1, 0.1, 152.572994),
    ("poisson", 0.1, 1, 161.019161),
]


def sources(name):
    if name == "riboflavin":
        return {key: f"{shared('matrices/riboflavin.h5')}:{key}" for key in "Ab"}
    if name == "well1850":
        return {"A": shared("matrices/well1850.mtx"), "b": shared("matrices/well1850_rhs1.mtx")}
    return {key: shared(f"models/{name}_{key}.mtx") for key in "AbL"}


def load(name):
    if name == "riboflavin":
        with h5py.File(shared("matrices/riboflavin.h5")) as file:
            return file["A"][()], file["b"][()].ravel(), None
    arrays = {key: scipy.io.mmread(path) for key, path in sources(name).items()}
    return arrays["A"], arrays["b"].ravel(), arrays.get("L")


def check(result, name, A, b, L, p, beta, best):
    y = result.x if L is None else L.tocsr() @ result.x
    objective = np.sum((A @ result.x - b) ** 2) / 2 + beta * np.sum(np.abs(y) ** p)
    assert result.objective == pytest.approx(objective, rel=1e-9)
    assert objective <= best * (1.005 if name == "poisson" else 1.01)


@pytest.mark.parametrize("index", range(len(ROWS)), ids=[f"{name}-{p}-{beta}" for name, p, beta, _ in ROWS])
def test_row(index):
    name, p, beta, best = ROWS[index]
    files = [word for key, source in sources(name).items() for word in (f"-{key}", source)]
    crisp("solve", *files, "-penalty_p", p, "-beta", beta, "-o", "out.h5", ranks=1 + index % 3)
    check(read_result("out.h5"), name, *load(name), p, beta, best)


@pytest.mark.parametrize(
    "index, scale_A, scale_b, scale_L", [(4, 1e3, 1e-3, 1e-3), (10, 1e-3, 1e3, 1), (14, 1e-3, 1e3, 1e3)]
)
def test_rescaled_row(index, scale_A, scale_b, scale_L):
    name, p, beta, best = ROWS[index]
    A, b, L = load(name)
    A, b, L = A * scale_A, b * scale_b, None if L is None else L * scale_L
    beta *= scale_b**2 / (scale_L * scale_b / scale_A) ** p
    check(solve(A, b, beta, "-penalty_p", p, L=L), name, A, b, L, p, beta, best * scale_b**2)
