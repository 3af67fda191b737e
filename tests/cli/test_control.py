"""crisp control, against a SciPy model of the paper's problem."""

import itertools
import re

import h5py
import numpy as np
import pytest
import scipy.sparse as sparse
import tifffile
from PIL import Image
from scipy.sparse.linalg import spsolve
from support.petsc import need_petsc_package
from support.programs import BUILD, ROOT, crisp, read_result, refusal, run

BEST_KNOWN = {1e-3: 1.351894, 1e-2: 8.724247, 0.1: 67.760897, 1: 426.743837}
OPTIONS = ROOT / "petsc-options"


class Model:
    """K, L and the built-in target, from (3.10) to (3.17) of Ghilli and Kunisch."""

    def __init__(self, rows, columns, width=1.0, height=1.0):
        def gradient(extra):
            across, down = (sparse.eye(n + extra, n) - sparse.eye(n + extra, n, k=-1) for n in (columns, rows))
            across, down = across * (columns + 1) / width, down * (rows + 1) / height
            return sparse.vstack([sparse.kron(sparse.eye(rows), across), sparse.kron(down, sparse.eye(columns))])

        self.K, self.L = (gradient(1).T @ gradient(1)).tocsc(), gradient(0).tocsr()
        down, across = (np.abs(np.arange(1, n + 1) / (n + 1) - 0.5) for n in (rows, columns))
        self.control = 1000 * np.clip((0.3 - np.maximum.outer(down, across)) / 0.1, 0, 1)
        self.target = self.state(self.control)

    def state(self, control):
        return spsolve(self.K, control.ravel()).reshape(control.shape)

    def objective(self, control, beta, p=0.1, weights=1):
        penalty = np.sum(weights * np.abs(self.L @ control.ravel()) ** p)
        return np.sum((self.state(control) - self.target) ** 2) / 2 + beta * penalty


def control(*options, ranks=1, status=0):
    done = crisp("control", *options, "-o", "out.h5", ranks=ranks, status=status)
    result = read_result("out.h5")
    result.stdout = done.stdout
    return result


@pytest.mark.slow
@pytest.mark.parametrize("beta, ranks", [(1e-3, 1), (1e-2, 2), (0.1, 3), (1, 1)])
def test_reference_row(beta, ranks):
    result = control("-beta", beta, ranks=ranks)
    assert result.objective == pytest.approx(Model(63, 63).objective(result.x, beta), rel=1e-9)
    assert result.objective <= BEST_KNOWN[beta]


@pytest.mark.parametrize("ranks, across", [(3, 1), (4, 2)])
def test_own_target_on_a_rectangle(ranks, across):
    model = Model(14, 22, width=2, height=0.9)
    box = np.zeros((14, 22))
    box[3:9, 5:12], box[8:13, 15:20] = 900, -400
    model.target = model.state(box)
    np.save("target.npy", model.target)
    options = ("-width", 2, "-height", 0.9, "-beta", 1e-3, "-picture", "p.png", "-da_processors_x", across)
    result = control("-target", "target.npy", *options, ranks=ranks)
    assert result.objective == pytest.approx(model.objective(result.x, 1e-3), rel=1e-9)
    assert result.objective <= model.objective(box, 1e-3)
    np.testing.assert_allclose(result.state, model.state(result.x), atol=1e-10)
    np.testing.assert_allclose(result.y, model.L @ result.x.ravel(), rtol=1e-12)
    np.testing.assert_array_equal(result.target, model.target)
    picture = np.asarray(Image.open("p.png"))
    zoom = picture.shape[0] // 14
    shades = (result.x - result.x.min()) / np.ptp(result.x)
    np.testing.assert_allclose(picture[::zoom, -22 * zoom :: zoom], 255 * shades, atol=0.51)


def test_convex_minimum_and_checkpoint_move_between_process_grids():
    options = ("-grid", "20,27", "-beta", 1e-4, "-penalty_p", 1)
    alone = control(*options)
    control(*options, "-checkpoint", "saved.h5", "-checkpoint_seconds", 0, "-tao_max_it", 5, ranks=2, status=2)
    resumed = control(*options, "-restart", "saved.h5", "-da_processors_x", 3, ranks=3)
    assert resumed.objective == pytest.approx(Model(20, 27).objective(resumed.x, 1e-4, p=1), rel=1e-9)
    assert resumed.objective == pytest.approx(alone.objective, rel=1e-5)


def test_tiny_grid_reaches_the_enumerated_minimum():
    """With p = 0 the best control for each set of zero differences is a least-squares fit."""
    model, beta = Model(2, 2), 4.0
    model.target = np.array([[3.0, 9.0], [-4.0, 8.0]])
    A, L, b = np.linalg.inv(model.K.toarray()), model.L.toarray(), model.target.ravel()
    lowest = np.inf
    for zeros in itertools.product([0, 1], repeat=len(L)):
        held = np.diag(zeros) @ L
        free = A @ (np.eye(4) - np.linalg.pinv(held) @ held).round(12)
        misfit = free @ np.linalg.lstsq(free, b, rcond=1e-9)[0] - b
        lowest = min(lowest, misfit @ misfit / 2 + beta * zeros.count(0))
    np.save("target.npy", model.target)
    result = control("-target", "target.npy", "-beta", beta, "-penalty_p", 0, ranks=3)
    assert result.objective == pytest.approx(lowest, rel=1e-9)


def test_weights_follow_the_order_of_y():
    model, weights = Model(9, 12), np.random.default_rng(0).uniform(0.2, 5, 2 * 9 * 12)
    np.save("weights.npy", weights)
    result = control("-grid", "9,12", "-beta", 0.01, "-penalty_weights", "weights.npy", "-nonnegative", ranks=2)
    assert result.objective == pytest.approx(model.objective(result.x, 0.01, weights=weights), rel=1e-9)
    assert result.x.min() >= 0


@pytest.mark.slow
def test_isotropic_prior_and_restart():
    model = Model(12, 12)
    first = control("-grid", 12, "-beta", 0.01, "-prior", "isotropic")
    lengths = np.hypot(*(model.L @ first.x.ravel()).reshape(2, -1))
    assert first.objective == pytest.approx(model.objective(first.x, 0) + 0.01 * np.sum(lengths**0.1), rel=1e-9)
    crisp("control", "-target", "out.h5", "-x0", "out.h5", "-beta", 0.01, "-o", "control.tif")
    assert model.objective(tifffile.imread("control.tif"), 0.01) <= model.objective(first.x, 0.01)


@pytest.mark.parametrize("name, ranks", [("direct", 1), ("block", 2)])
def test_monotone_takes_the_papers_steps(name, ranks):
    need_petsc_package("mumps" if name == "direct" else "hypre")
    model, beta, p, eps = Model(10, 13), 1e-2, 0.1, 0.1
    one, b = sparse.eye(130), model.target.ravel()
    weights = np.full(260, 2 * beta)
    for _ in range(5):
        middle = model.L.T @ sparse.diags(weights) @ model.L
        saddle = sparse.bmat([[one, None, model.K], [None, middle, -one], [model.K, -one, None]], format="csc")
        u = spsolve(saddle, np.r_[b, np.zeros(260)])[130:260]
        weights = beta * p / np.maximum(eps, np.abs(model.L @ u)) ** (2 - p)
    options = ["-options_file", OPTIONS / f"control-{name}.opts", "-monotone_fieldsplit_control_ksp_rtol", 1e-10]
    result = control("-grid", "10,13", "-beta", beta, *options, "-tao_max_it", 4, ranks=ranks, status=2)
    np.testing.assert_allclose(result.x.ravel(), u, atol=1e-6 * u.max())


@pytest.mark.slow
def test_monotone_converges_alike_with_both_option_files():
    need_petsc_package("mumps")
    need_petsc_package("hypre")
    direct, block = (
        control("-grid", 15, "-beta", 1e-2, "-options_file", OPTIONS / f"control-{name}.opts")
        for name in ("direct", "block")
    )
    assert block.objective == pytest.approx(direct.objective, rel=1e-5)


@pytest.mark.slow
def test_block_iterations_do_not_grow_with_the_grid():
    need_petsc_package("hypre")

    def most(grid):
        options = ["-options_file", OPTIONS / "control-block.opts", "-monotone_fieldsplit_control_ksp_converged_reason"]
        stdout = control("-grid", grid, "-beta", 1e-2, *options, "-tao_max_it", 4, status=2).stdout
        return max(int(count) for count in re.findall(r"CONVERGED_RTOL iterations (\d+)", stdout))

    assert most(95) <= 1.2 * most(31)


@pytest.mark.slow
def test_operators_on_four_ranks():
    assert run(BUILD / "tests" / "test_control", ranks=4).stdout.startswith("ok ")


@pytest.mark.parametrize(
    "options, message",
    [
        (["-grid", "7.5"], "-grid takes a positive whole number"),
        (["-grid", 7, "-target", "t.h5"], "not both"),
        (["-grid", 7, "-x0", "t.h5"], "t.h5 is 3 x 4, but the grid is 7 x 7"),
        (["-target", "colour.png"], "must be grey"),
        (["-width", 0], "-width and -height"),
    ],
)
def test_refusal(options, message):
    with h5py.File("t.h5", "w") as file:
        file["x"] = np.ones((3, 4))
    Image.new("RGB", (4, 3)).save("colour.png")
    assert message in refusal("control", *options, "-beta", 1, "-o", "out.h5")
