"""-lower and -upper in every command that has them."""

import numpy as np
import pytest
import tifffile
from scipy.optimize import lsq_linear
from support.programs import array_options, crisp, read_result, refusal, solve

slow = pytest.mark.slow


def test_solve_clips_the_soft_threshold():
    b, lower = np.array([3, -3, 0.5, 1.5, -2]), np.array([-1, -1, 0.25, -1, -1e308])
    found = solve(np.eye(5), b, 1, "-penalty_p", 1, "-upper", 1.25, lower=lower, ranks=2)
    assert found.x == pytest.approx([1.25, -1, 0.25, 0.5, -1])


@slow
@pytest.mark.parametrize("bounds", [(-1, 0), (0.25, 2)])
def test_path_keeps_to_the_bounds(bounds):
    b = np.array([5, -2, 1.0])
    options = ["-penalty_p", 1, "-lower", bounds[0], "-upper", bounds[1], "-path_count", 3, "-path_ratio", 0.01]
    crisp("solve", *array_options(A=np.eye(3), b=b), *options, "-o", "out.h5")
    found = read_result("out.h5")
    assert found.x == pytest.approx(np.clip(np.sign(b) * np.maximum(abs(b) - found.beta, 0), *bounds))
    assert bounds[1] > 0 or found.beta == pytest.approx(0.02)


@slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_regress_bounds_are_in_the_units_of_the_table(ranks):
    random = np.random.default_rng(0)
    X = random.normal(size=(12, 3)) * [1, 100, 0.01]
    y = 4 + X @ [2, -0.03, 100] + 0.1 * random.normal(size=12)
    lower, upper = np.array([-5, -0.02, 0]), np.array([1.5, 1, 500])

    def fit(rows):
        box = (np.r_[lower, -np.inf], np.r_[upper, np.inf])
        return lsq_linear(np.c_[X, np.ones(12)][rows], y[rows], box, method="bvls").x

    np.savetxt("in.csv", np.c_[X, y], delimiter=",")
    options = ["-beta", 1e-9, "-penalty_p", 1, "-cv_folds", 12, *array_options(lower=lower, upper=upper)]
    crisp("regress", "in.csv", "-response", "last", *options, "-o", "out.h5", ranks=ranks)
    found = read_result("out.h5")
    assert np.r_[found.x, found.intercept] == pytest.approx(fit(slice(None)), rel=1e-5)
    assert all(lower <= found.x) and all(found.x <= upper)
    held_out = [np.r_[X[i], 1] @ fit(np.arange(12) != i) - y[i] for i in range(12)]
    assert found.cv_error == pytest.approx(np.mean(np.square(held_out)), rel=1e-4)


@slow
@pytest.mark.parametrize(
    "command", [["restore", "-prior", "anisotropic", "-penalty_p", 1], ["segment", "-piecewise_constant"]]
)
def test_pictures_keep_to_a_number_and_to_a_picture(command):
    step = np.repeat(np.float32([[0, 0, 0, 1, 1, 1, 1]]), 5, axis=0)
    tifffile.imwrite("in.tif", np.dstack([step] * 3), photometric="rgb")
    tifffile.imwrite("upper.tif", 1 - step / 4)
    crisp(
        command[0],
        "in.tif",
        *command[1:],
        "-beta",
        0.01,
        "-lower",
        0.125,
        "-upper",
        "upper.tif",
        "-o",
        "out.h5",
        ranks=2,
    )
    x = read_result("out.h5").x
    assert x == pytest.approx(np.dstack([np.clip(step, 0.125, 0.75)] * 3), abs=1e-4) and x.min() >= 0.125


@slow
def test_control_is_the_bounded_least_squares_fit():
    crisp("control", "-grid", 5, "-beta", 1e-14, "-penalty_p", 2, "-lower", 50, "-upper", 600, "-o", "out.h5", ranks=2)
    found = read_result("out.h5")
    line = 36 * (2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1))
    A = np.linalg.inv(np.kron(line, np.eye(5)) + np.kron(np.eye(5), line))
    assert found.objective == pytest.approx(
        lsq_linear(A, found.target.ravel(), (50, 600), method="bvls").cost, rel=1e-3
    )
    assert found.x.min() >= 50 and found.x.max() <= 600


def test_bad_bounds_are_named():
    command = ["solve", *array_options(A=np.eye(3), b=[1, 2, 3]), "-beta", 1, "-o", "out.h5"]
    message = refusal(*command, *array_options(lower=[0, 0, 2]), "-upper", 1, ranks=3)
    assert "cross: at entry 3 (from 1), -lower is 2 but -upper is 1" in message
    assert "upper.mtx has 2 entries" in refusal(*command, *array_options(upper=[1, 2]))
