"""The example programs against the papers' figures and closed forms, and Crisp as a plugin of other programs."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.optimize
import scipy.sparse
from PIL import Image
from support.problems import differences, l1_minimum
from support.programs import BUILD, ROOT, SANITIZED, crisp, read_result, run, shared

slow = pytest.mark.slow
# A sanitized library cannot be loaded into a program that is not.
plugin = pytest.mark.skipif(SANITIZED, reason="the host is not sanitized")
LIBRARY = ["-dll_append", BUILD / "libcrisp.so"]


def example(name, *options, ranks=1):
    run(BUILD / "examples" / name, *options, ranks=ranks)
    assert np.ptp(Image.open(f"{name}.png")) > 50
    return read_result(f"{name}.h5")


def paper(name):
    return ["-options_file", ROOT / "petsc-options" / f"paper-{name}.opts"]


def read_binary(path):
    """A vector or a sparse matrix in PETSc's format, with indices of either width."""
    data = Path(path).read_bytes()
    width = 8 if data.startswith(bytes(4)) else 4
    kind, rows, columns, count = np.frombuffer(data, f">i{width}", 4)
    if kind == 1211214:
        return np.frombuffer(data, ">f8", rows, 2 * width)[:, None]
    lengths, indices = np.split(np.frombuffer(data, f">i{width}", rows + count, 4 * width), [rows])
    values = np.frombuffer(data, ">f8", count, width * (4 + rows + count)).astype(float)
    return scipy.sparse.csr_matrix((values, indices.astype(int), np.r_[0, np.cumsum(lengths)]), (rows, columns))


@slow
@pytest.mark.parametrize("name", ["heat", "poisson"])
def test_matrices_equal_the_reference_models(name):
    expected = {part: scipy.io.mmread(shared(f"models/{name}_{part}.mtx")) for part in "AbL"}
    example(name, "-beta", 10, *(word for part in "AbL" for word in (f"-{part}_view", f"binary:{part}.dat")))
    for part, matrix in expected.items():
        assert abs(read_binary(f"{part}.dat") - matrix).max() <= 1e-11 * abs(matrix).max()


@pytest.mark.parametrize("beta, total, ranks", [(1e-2, 6.324, 1), pytest.param(0.1, 4.742, 2, marks=slow)])
def test_monotone_gives_the_published_heat_control(beta, total, ranks):
    result = example("heat", "-identity", *paper("2-heat"), "-beta", beta, ranks=ranks)
    assert np.sum(np.abs(result.x) ** 0.5) == pytest.approx(total, abs=6e-4)


@slow
@pytest.mark.parametrize("p", [0.5, 0.1])
def test_monotone_survives_weights_that_swamp_the_data(p):
    """The same iteration in the variables Λx, with its inverse weights, has no such trouble."""
    views = [word for part in "AbL" for word in (f"-{part}_view", f"binary:{part}.dat")]
    result = example("heat", *paper("1-heat"), "-penalty_p", p, "-beta", 1e-3, *views)
    M, b = read_binary("A.dat") @ np.linalg.inv(read_binary("L.dat").toarray()), read_binary("b.dat").ravel()
    y = np.linalg.solve(M.T @ M + 2e-3 * np.eye(100), M.T @ b)
    for eps in np.repeat(np.logspace(-3, -8, 6), 40):
        compliance = np.maximum(eps, np.abs(y)) ** (2 - p) / (1e-3 * p)
        y = compliance * (M.T @ np.linalg.solve(np.eye(49) + (M * compliance) @ M.T, b))
    assert result.y == pytest.approx(y * (np.abs(y) > 1e-8), rel=1e-4)


@slow
@pytest.mark.parametrize("beta, total", [(1e-4, 6e3), (1, 584)])
def test_monotone_gives_the_published_poisson_sums(beta, total):
    x = example("poisson", *paper("1-poisson"), "-beta", beta, "-tao_monotone_keep_small").x
    slopes = 64 * np.r_[np.diff(x, axis=0, prepend=0), np.diff(x, axis=1, prepend=0)]
    assert np.sum(np.abs(slopes) ** 0.1) == pytest.approx(total, rel=0.03)


@slow
@pytest.mark.parametrize("transform, ranks", [("identity", 2), ("x1", 3)])
def test_poisson_keeps_the_natural_order_on_any_process_grid(transform, ranks):
    options = ["-grid", 7, "-transform", transform, "-da_processors_x", ranks, "-da_processors_y", 1]
    result = example("poisson", *options, ranks=ranks)
    expected = result.x if transform == "identity" else 8 * np.diff(result.x, axis=1, prepend=0)
    assert result.y == pytest.approx(expected.ravel(), abs=1e-14) and 0 < np.count_nonzero(result.y) < 49
    assert result.objective == pytest.approx(example("poisson", *options[:4]).objective, rel=1e-3)


def open_branch(t, p):
    """The local minimiser s > 0 of (t - s)^2/2 + s^p, or 0 if there is none."""
    fold = (p * (1 - p)) ** (1 / (2 - p))

    def slope(s):
        return s - t + p * s ** (p - 1)

    return scipy.optimize.brentq(slope, fold, t) if slope(fold) < 0 else 0.0


@slow
@pytest.mark.parametrize("p, ranks", [(0.01, 1), (0.1, 2)])
def test_fracture_follows_both_branches(p, ranks):
    result = example("fracture", "-penalty_p", p, "-steps", 7, ranks=ranks)
    local = np.array([open_branch(t, p) for t in result.t])
    lower = (result.t - local) ** 2 / 2 + local**p < result.t**2 / 2
    assert result.opening_local == pytest.approx(local, abs=1e-7)
    assert result.opening_global == pytest.approx(local * lower, abs=1e-7)
    assert np.any((local > 0) & ~lower)
    assert set(result.phase) == {0, 1, 2} and np.all(np.diff(result.phase) >= 0)
    assert np.ptp(np.diff(result.x_elastic[:100])) < 1e-9 and result.x_elastic[100] == pytest.approx(
        result.x_elastic[99]
    )
    assert result.x_fracture[99] < 0.011 * result.x_fracture[100]


@slow
def test_mumford_shah_ends_feasible_and_critical():
    n, beta, r = 12, 0.085, 3.5
    result = example("mumford_shah", "-grid", n)
    eye = np.eye(n)
    D = n * np.vstack([np.kron(np.diff(eye, axis=0), eye), np.kron(eye, np.diff(eye, axis=0))])
    assert np.abs(D @ result.image.ravel() - result.x).max() < 1e-8
    smooth = np.abs(result.x) < r
    gradient = (result.image - result.noisy).ravel() + 2 * beta * D.T @ (result.x * smooth)
    assert np.abs(gradient).max() < 1e-6 and 0 < np.sum(~smooth) < len(smooth) / 4


@pytest.mark.parametrize("solver", ["crisp", pytest.param("irl1", marks=slow)])
def test_custom_penalty_finds_the_spikes(solver):
    result = example("custom_penalty", "-tao_type", solver)
    assert np.array_equal(result.x != 0, result.spikes != 0) and result.x == pytest.approx(result.spikes, abs=0.01)


@slow
@plugin
def test_petsc_tutorial_runs_our_solvers():
    sources = sorted(Path("/usr/share/petsc").glob("*/share/petsc/examples/src/tao/leastsquares/tutorials/cs1.c"))
    if not sources:
        pytest.skip("PETSc's examples are not installed")
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "petsc"], text=True).split()
    flags += [f"-Wl,-rpath,{flag[2:]}" for flag in flags if flag.startswith("-L")]
    subprocess.run(["mpicc", "-w", "-o", "cs1", sources[-1], *flags], check=True)
    Path("cs1Data_A_b_xGT").write_bytes(sources[-1].with_name("cs1Data_A_b_xGT").read_bytes())
    for solver in ["crisp", "activeset", "threshold"]:
        printed = run("./cs1", *LIBRARY, "-tao_type", solver, "-beta", 0.01, "-penalty_p", 1).stdout
        lines = [line.split() for line in printed.splitlines() if re.match(r"-?\d", line)]
        x, residual, A = (np.array(part, float) for part in (lines[:5], lines[5:8], lines[8:11]))
        b = A @ [0, 0, 1, 0, 0]
        assert residual.ravel() == pytest.approx(A @ x.ravel() - b, abs=1e-5)
        assert np.sum(residual**2) / 2 + 0.01 * np.abs(x).sum() == pytest.approx(l1_minimum(A, b, 0.01), rel=1e-4)


@slow
@plugin
def test_petsc4py_gives_a_transform():
    script = [ROOT / "examples" / "steps.py", *LIBRARY]
    done = run(sys.executable, *script, ranks=2, status=None)
    if "No module named" in done.stderr:
        pytest.skip("petsc4py or matplotlib is not installed")
    assert done.returncode == 0, done.stderr
    result = read_result("steps.h5")
    jumps = differences(200) @ result.x
    assert list(np.flatnonzero(jumps)) == [49, 99, 149] and Path("steps.png").exists()
    assert result.objective == pytest.approx(np.sum((result.x - result.noisy) ** 2) / 2 + np.sum(np.abs(jumps) ** 0.5))


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=slow)])
def test_restore_on_a_dmda(ranks):
    printed = run(BUILD / "examples/restore", "-da_processors_x", ranks, ranks=ranks).stdout
    before, after = map(float, re.findall(r"([\d.]+) (?:before|after)", printed))
    assert after < before / 4


@slow
def test_control_model_is_the_command():
    run(BUILD / "examples/control", ranks=2)
    found = read_result("control.h5")
    np.save("target.npy", found.target)
    run(BUILD / "crisp", "control", "-target", "target.npy", "-beta", 1e-3, "-o", "command.h5", ranks=2)
    assert found.objective == pytest.approx(read_result("command.h5").objective, rel=0.01)
    run(BUILD / "examples/control", "-restart", "command.h5", "-o", "again.h5", "-tao_max_it", 1)
    assert read_result("again.h5").objective <= 1.011 * found.objective


@pytest.mark.parametrize("abilities, margin, ranks", [(1, 0.01, 2), pytest.param(0, 0.05, 1, marks=slow)])
def test_own_operator_reaches_the_control_command(abilities, margin, ranks):
    crisp("control", "-grid", 33, "-beta", 0.01, "-o", "command.h5")
    output = run(BUILD / "examples/own_operator", "-grid", 33, "-abilities", abilities, ranks=ranks).stdout
    reached = float(re.search(r"objective +(\S+)", output)[1])
    assert reached == pytest.approx(read_result("command.h5").objective, rel=margin)
