"""crisp control -K and its examples, on finite elements that NumPy assembles."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve
from support.petsc import need_petsc_package
from support.programs import BUILD, ROOT, array_options, crisp, read_result, refusal, run


def l_shape(n):
    """The points and triangles of the unit square without its upper right quarter."""
    index = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)
    corners = np.array([index[i : i + 2, j : j + 2].ravel() for i in range(n) for j in range(n) if 2 * min(i, j) < n])
    used, cells = np.unique(np.r_[corners[:, [0, 1, 3]], corners[:, [0, 3, 2]]], return_inverse=True)
    return np.c_[used % (n + 1), used // (n + 1)] / n, cells.reshape(-1, 3)


def problem(n=8, wind=8):
    """Linear elements with a jump in conductivity, convection and Dirichlet rows; and the control behind the target."""
    points, cells = l_shape(n)
    K, M, B = np.zeros((len(points),) * 2), np.zeros((len(points),) * 2), np.zeros((len(points), len(cells)))
    x, y = points[cells].mean(axis=1).T
    area, sides = 0.5 / n**2, {}
    for c, nodes in enumerate(cells):
        slopes = np.linalg.inv(np.c_[np.ones(3), points[nodes]])[1:]
        K[np.ix_(nodes, nodes)] += area * ((10 if y[c] > 0.75 else 1) * slopes.T @ slopes + wind * slopes[0] / 3)
        M[np.ix_(nodes, nodes)] += area * (1 + np.eye(3)) / 12
        B[nodes, c] = area / 3
        for side in zip(nodes, np.roll(nodes, 1), strict=True):
            sides.setdefault(tuple(sorted(side)), []).append(c)
    wall = np.unique([side for side, beside in sides.items() if len(beside) == 1])
    K[wall], B[wall] = np.eye(len(points))[wall], 0
    inner = {side: beside for side, beside in sides.items() if len(beside) == 2}
    jumps = np.subtract(*np.eye(len(cells))[np.array(list(inner.values())).T])
    lengths = np.linalg.norm(np.subtract(*points[np.array(list(inner)).T]), axis=1)
    hidden = 100.0 * (np.hypot(x - 0.3, y - 0.3) < 0.2)
    matrices = {name: sparse.csr_matrix(a) for name, a in dict(K=K, mass=M, B=B, L=jumps).items()}
    return matrices | dict(penalty_weights=lengths, target=np.linalg.solve(K, B @ hidden)), hidden


def with_sensors(a, spacing=3):
    observe = sparse.eye(a["K"].shape[0], format="csr")[::spacing]
    source = a["B"] @ np.full(a["B"].shape[1], 10.0)
    return a | dict(observe=observe, mass=observe @ a["mass"] @ observe.T, target=observe @ a["target"], source=source)


def without(a, *names):
    return {name: array for name, array in a.items() if name not in names}


def least_squares(a):
    """Dense A, b and L, by a Cholesky factor of the mass matrix."""
    inverse = np.linalg.inv(a["K"].toarray())
    seen = a["observe"] @ inverse if "observe" in a else inverse
    M = a["mass"].toarray() if "mass" in a else np.eye(len(seen))
    kept = M.diagonal() > 0
    root = np.linalg.cholesky(M[np.ix_(kept, kept)]).T @ np.eye(len(M))[kept]
    A = root @ (seen @ a["B"] if "B" in a else seen)
    b = root @ (a["target"] - seen @ a.get("source", np.zeros(len(inverse))))
    return A, b, a["L"].toarray() if "L" in a else np.eye(A.shape[1])


def objective(a, u, beta, p):
    A, b, L = least_squares(a)
    return np.sum((A @ u - b) ** 2) / 2 + beta * np.sum(a.get("penalty_weights", 1) * abs(L @ u) ** p)


def gap(a, u, beta, low, high):
    """For p = 1, (J - min J)/J is at most this: the linear programme with the data term replaced by its tangent."""
    A, b, L = least_squares(a)
    slope, weights = A.T @ (A @ u - b) / beta, a.get("penalty_weights", np.ones(len(L)))
    sides = np.block([[L, -np.eye(len(L))], [-L, -np.eye(len(L))]])
    bounds = [(low, high)] * len(u) + [(0, None)] * len(L)
    least = scipy.optimize.linprog(np.r_[slope, weights], sides, np.zeros(2 * len(L)), bounds=bounds).fun
    return beta * (slope @ u + np.sum(weights * abs(L @ u)) - least) / objective(a, u, beta, 1)


def control(a, *options, ranks=1, status=0):
    done = crisp("control", *array_options(**a), "-o", "out.h5", *options, ranks=ranks, status=status)
    result = read_result("out.h5")
    result.stdout = done.stdout
    return result


WHOLE, HIDDEN = problem()
PART = sparse.diags(1.0 * (np.arange(WHOLE["K"].shape[0]) < 40))
CASES = {
    "whole": WHOLE,
    "sensors": with_sensors(WHOLE),
    "sparse": without(WHOLE, "L", "penalty_weights"),
    "points": without(WHOLE, "L", "penalty_weights") | dict(B=WHOLE["B"][:, 20:22]),
    "subdomain": WHOLE | dict(mass=PART @ WHOLE["mass"] @ PART),
    "plain": without(problem(wind=0)[0], "L", "penalty_weights", "B", "mass"),
}


@pytest.mark.parametrize(("name", "ranks"), [*((name, 1) for name in CASES), ("sensors", 3), ("points", 3)])
def test_convex_problems_reach_their_minimum(name, ranks):
    a = CASES[name]
    result = control(a, "-beta", 1e-5, "-penalty_p", 1, "-lower", -5, "-upper", 70, ranks=ranks)
    A, b, _ = least_squares(a)
    assert result.x.min() >= -5 and result.x.max() <= 70
    assert result.objective == pytest.approx(objective(a, result.x, 1e-5, 1), rel=1e-9)
    assert gap(a, result.x, 1e-5, -5, 70) < 1e-5
    assert result.misfit == pytest.approx(np.linalg.norm(A @ result.x - b), rel=1e-8)
    load = (a["B"] @ result.x if "B" in a else result.x) + a.get("source", 0)
    assert np.allclose(a["K"] @ result.state, load, rtol=0, atol=1e-10)


def test_few_sensors_leave_a_matrix_that_three_ranks_can_pivot():
    a, options = with_sensors(problem(32)[0], 13), ["-beta", 1e-8, "-penalty_p", 1, "-lower", -5, "-upper", 70]
    assert control(a, *options, ranks=3).objective == pytest.approx(control(a, *options).objective, rel=1e-6)


def test_the_augmented_form_holds_the_state_equation_too():
    result = control(WHOLE, "-beta", 1e-5, "-penalty_p", 1, "-lower", 0, "-upper", 90, "-interior_pc_type", "none")
    assert gap(WHOLE, result.x, 1e-5, 0, 90) < 1e-5


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_result_is_no_worse_than_the_hidden_control(ranks):
    a, hidden = problem(16)
    result = control(a, "-beta", 1e-6, "-penalty_p", 0.5, ranks=ranks)
    assert result.objective == pytest.approx(objective(a, result.x, 1e-6, 0.5), rel=1e-8)
    assert result.objective <= objective(a, hidden, 1e-6, 0.5)


@pytest.mark.parametrize(
    "options",
    [["-penalty_p", 1, "-penalty_group_size", 2], ["-penalty_p", 1.5, "-eta", 1e-7], ["-penalty_type", "log"]],
)
def test_other_penalties_do_as_well_as_with_a_dense_matrix(options):
    a = without(WHOLE, "penalty_weights")
    A, b, L = least_squares(a)
    crisp("solve", *array_options(A=A, b=b, L=L), "-beta", 1e-6, *options, "-o", "dense.h5")
    tolerance = 0.02 if "log" in options else 1e-6
    assert control(a, "-beta", 1e-6, *options).objective <= (1 + tolerance) * read_result("dense.h5").objective


@pytest.mark.parametrize(("method", "ranks"), [("direct", 1), ("block", 2)])
def test_monotone_on_the_saddle_system_takes_the_steps_of_the_dense_problem(method, ranks):
    need_petsc_package("mumps" if method == "direct" else "hypre")
    a, options = CASES["sensors"], ["-beta", 1e-5, "-penalty_p", 1.5, "-tao_type", "monotone"]
    A, b, L = least_squares(a)
    crisp("solve", *array_options(A=A, b=b, L=L, penalty_weights=a["penalty_weights"]), *options, "-o", "dense.h5")
    file = ROOT / "petsc-options" / f"control-{method}.opts"
    result = control(a, *options, "-options_file", file, "-tao_view", ranks=ranks)
    assert ("type: fieldsplit" in result.stdout) == (method == "block")
    assert result.objective == pytest.approx(read_result("dense.h5").objective, rel=1e-7)


def test_monotone_does_not_take_small_loads_for_convergence():
    result = control(WHOLE, "-beta", 1e-6, "-penalty_p", 0.5, "-tao_type", "monotone")
    A, b, L = least_squares(WHOLE)
    tight = ["-beta", 1e-6, "-penalty_p", 0.5, "-tao_type", "monotone", "-tao_gatol", 1e-10, "-o", "dense.h5"]
    crisp("solve", *array_options(A=A, b=b, L=L, penalty_weights=WHOLE["penalty_weights"]), *tight)
    assert result.objective <= 1.1 * read_result("dense.h5").objective


def test_point_sources_among_many_candidates_are_found():
    second = sparse.diags([-1, 2, -1], [-1, 0, 1], (46, 46))
    K, hidden = sparse.kronsum(second, second).tocsc(), np.zeros(46 * 46)
    hidden[[500, 1250, 1700]] = 5, -4, 3
    result = control(dict(K=K, target=spsolve(K, hidden)), "-beta", 0.01, "-penalty_p", 0.5)
    assert np.array_equal(np.flatnonzero(result.x), np.flatnonzero(hidden))


def test_the_state_solver_follows_its_options():
    options = ["-beta", 1e-5, "-penalty_p", 1]
    iterative = control(WHOLE, *options, "-state_pc_type", "sor", "-tao_view", ranks=2)
    assert re.search(r"KSP Object: \(state_\).*\n +type: gmres", iterative.stdout)
    assert iterative.objective == pytest.approx(control(WHOLE, *options).objective, rel=1e-6)


def test_a_K_with_zeros_on_its_diagonal_is_factorised_with_pivoting():
    need_petsc_package("mumps")
    turned = WHOLE | {name: WHOLE[name][::-1] for name in "KB"}
    assert gap(WHOLE, control(turned, "-beta", 1e-5, "-penalty_p", 1, "-lower", 0, "-upper", 90).x, 1e-5, 0, 90) < 1e-5


def test_delta_bounds_the_misfit_in_the_norm_of_the_mass_matrix():
    A, b, _ = least_squares(WHOLE)
    delta = 0.05 * np.linalg.norm(b)
    result = control(WHOLE, "-delta", delta, "-penalty_p", 1, "-path_table", "path.csv")
    assert np.linalg.norm(A @ result.x - b) == pytest.approx(delta, rel=1e-3)
    assert len(Path("path.csv").read_text().splitlines()) > 2


def test_the_built_in_grid_has_paths():
    crisp("control", "-grid", 15, "-delta", 5, "-o", "delta.h5")
    result = read_result("delta.h5")
    assert 2 < np.linalg.norm(result.state - result.target) <= 5 * (1 + 1e-6)
    crisp("control", "-grid", 15, "-path_betas", "1,0.1", "-o", "path.h5", ranks=2)
    assert (read_result("path.h5").path_points, read_result("path.h5").beta) == (2, 0.1)


def test_a_stopped_run_goes_on_with_other_ranks_and_not_with_another_K():
    options = ["-beta", 1e-6, "-penalty_p", 0.5]
    control(WHOLE, *options, "-tao_max_it", 30, "-checkpoint", "kept.h5", "-checkpoint_seconds", 0, status=2)
    other = array_options(**WHOLE | dict(K=1.01 * WHOLE["K"]))
    assert "another A" in refusal("control", *other, *options, "-restart", "kept.h5", "-o", "other.h5")
    resumed = control(WHOLE, *options, "-restart", "kept.h5", ranks=2)
    assert resumed.objective <= objective(WHOLE, HIDDEN, 1e-6, 0.5)


MASS = WHOLE["mass"]
FLOATING = sparse.diags(np.ravel((MASS > 0).sum(axis=1)) / 7) - (MASS > 0) / 7


@pytest.mark.parametrize(
    ("change", "message", "ranks"),
    [
        (dict(K=WHOLE["K"][1:]), "-K K.mtx has 65 columns, but -K K.mtx has 64 rows", 1),
        (dict(B=WHOLE["B"][1:]), "-B B.mtx has 64 rows, but -K K.mtx has 65 rows", 1),
        (dict(L=WHOLE["L"][:, 1:]), "-L L.mtx has 95 columns, but -B B.mtx has 96 columns", 1),
        (dict(observe=MASS[:5]), "-mass mass.mtx has 65 rows, but -observe observe.mtx has 5 rows", 1),
        (dict(source=np.ones(3)), "-source source.mtx has 3 entries", 2),
        (dict(K=FLOATING), "K.mtx: K is singular", 2),
        (dict(K=PART @ WHOLE["K"]), "K.mtx: K is singular", 1),
        (dict(mass=sparse.triu(MASS)), "mass.mtx: the mass matrix is not symmetric", 1),
        (dict(mass=-MASS), "mass.mtx: the mass matrix is not positive definite: row 1", 2),
        (dict(mass=MASS - 0.9 * sparse.diags(MASS.diagonal())), "mass.mtx: the mass matrix is not positive", 1),
        (dict(mass=FLOATING), "mass.mtx: the mass matrix is not positive", 1),
    ],
)
def test_refusals_name_the_file_and_the_cause(change, message, ranks):
    assert message in refusal("control", *array_options(**WHOLE | change), "-beta", 1, "-o", "out.h5", ranks=ranks)


def mesh_control(*options, ranks=1):
    """J over the hidden control's, and the latter."""
    text = run(BUILD / "examples" / "mesh_control", *options, ranks=ranks).stdout
    assert b"result_control" in Path("mesh_control.vtu").read_bytes()
    return [float(word) for word in re.search(r"J is (\S+) of the hidden control's, (\S+)", text).groups()]


def test_the_mesh_example_reads_gmsh_and_weighs_jumps_by_their_facets():
    points, cells = l_shape(12)
    nodes = [f"{k + 1} {x} {y} 0" for k, (x, y) in enumerate(points)]
    elements = [f"{k + 1} 2 2 1 1 {a} {b} {c}" for k, (a, b, c) in enumerate(cells + 1)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    Path("l.msh").write_text("\n".join(map(str, [*lines, "$Elements", len(elements), *elements, "$EndElements\n"])))
    a, hidden = problem(12)[0], 100.0 * (np.linalg.norm(points[cells].mean(axis=1) - 0.4, axis=1) < 0.25)
    ratio, value = mesh_control("-dm_plex_filename", "l.msh", "-own_ksp", ranks=3)
    assert ratio <= 1 and value == pytest.approx(1e-5 * a["penalty_weights"] @ abs(a["L"] @ hidden) ** 0.5)


def test_the_mesh_example_runs_in_three_dimensions():
    assert mesh_control("-dm_plex_dim", 3, "-dm_plex_box_faces", "6,6,6", ranks=2)[0] <= 1


def test_the_heat_example_marches_as_a_dense_model_does():
    n, steps = 6, 20
    run(BUILD / "examples" / "heat_in_time", "-nodes", n, "-steps", steps, "-penalty_p", 1, "-o", "out.h5", ranks=2)
    y, x = (axis.ravel() / (n + 1) for axis in np.mgrid[1 : n + 1, 1 : n + 1])
    heaters, probes = (np.exp(-100 * ((x - [[0.25], [0.75]]) ** 2 + (y - at) ** 2)) * 100 / np.pi for at in (0.4, 0.6))
    second = sparse.diags([-1, 2, -1], [-1, 0, 1], (n, n)) * (n + 1) ** 2 / steps
    back = sparse.eye(steps, k=-1)
    a = dict(
        K=sparse.kron(sparse.eye(steps), sparse.eye(n * n) + sparse.kronsum(second, second))
        - sparse.kron(back, np.eye(n * n)),
        B=np.kron(np.eye(steps), heaters.T / steps),
        observe=np.kron(np.eye(steps), probes / (n + 1) ** 2),
        L=sparse.kron(sparse.eye(steps) - back, np.eye(2)),
        target=np.ravel([[t >= 0.1, 1.6 if t >= 0.5 else t >= 0.1] for t in np.arange(1, steps + 1) / steps]),
    )
    assert gap(a, read_result("out.h5").x, 0.02, 0, 30) < 1e-5
