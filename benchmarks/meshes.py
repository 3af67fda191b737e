"""Control problems on meshes that scikit-fem assembles: accuracy, refinement, and the cost of generality.

    python3 benchmarks/meshes.py [convex] [refine] [grid] [volume] [picture]

`grid` compares with the built-in solver of the build folder $CRISP_RELEASED, by default this build's.
"""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sparse
import skfem
from scipy.sparse.linalg import spsolve
from skfem.helpers import dot, grad
from timing import BUILD, crisp, print_table, timed, verdict

Arrays = dict[str, Any]
Rows = Iterator[list[object]]


def l_shape(refinements: int) -> Any:
    return skfem.MeshTri.init_lshaped().refined(refinements)


def assemble(mesh: Any, contrast: float = 10, wind: float = 5) -> tuple[Any, Arrays]:
    """A piecewise constant control on triangles or tetrahedra, and the problem whose target is that control's state."""
    flat = mesh.dim() == 2
    nodes = skfem.Basis(mesh, skfem.ElementTriP1() if flat else skfem.ElementTetP1())
    cells = nodes.with_element(skfem.ElementTriP0() if flat else skfem.ElementTetP0())

    def equation(y: Any, v: Any, w: Any) -> Any:
        return np.where(w.x[1] < -0.5, contrast, 1) * dot(grad(y), grad(v)) + wind * grad(y)[0] * v

    mass = skfem.BilinearForm(lambda y, v, _: y * v)
    K = skfem.enforce(skfem.BilinearForm(equation).assemble(nodes), D=mesh.boundary_nodes())
    B = sparse.diags(1.0 - np.isin(np.arange(nodes.N), mesh.boundary_nodes())) @ mass.assemble(cells, nodes)
    inner = mesh.f2t[1] >= 0
    identity = sparse.eye(cells.N, format="csr")
    L = identity[mesh.f2t[0, inner]] - identity[mesh.f2t[1, inner]]
    sizes = skfem.InteriorFacetBasis(mesh, nodes.elem, intorder=1).dx.sum(axis=1)
    x, y, *z = mesh.p[:, mesh.t].mean(axis=1)
    depth = 0 if flat else z[0]
    ball = np.hypot(np.hypot(x + 0.5, y - 0.45), depth) < 0.3
    control = 60.0 * ball - 40.0 * ((abs(x - 0.25) < 0.45) & (abs(y + 0.4) < 0.2) & (abs(depth) < 0.5))
    target = spsolve(K.tocsc(), B @ control)
    return control, dict(K=K, B=B, mass=mass.assemble(nodes), L=L, penalty_weights=sizes, target=target)


def write(arrays: Arrays) -> list[str]:
    options = []
    for name, array in arrays.items():
        file = f"{name}.npz" if sparse.issparse(array) else f"{name}.npy"
        sparse.save_npz(file, array.tocsr()) if sparse.issparse(array) else np.save(file, array)
        options += [f"-{name}", file]
    return options


def control(arrays: Arrays, *options: object, ranks: int = 1) -> Any:
    return crisp("control", *write(arrays), *options, output=Path("out.h5"), ranks=ranks, repeats=1)


def objective(a: Arrays, u: Any, beta: float, p: float) -> float:
    state = spsolve(a["K"].tocsc(), a["B"] @ u + a.get("source", 0))
    misfit = (a["observe"] @ state if "observe" in a else state) - a["target"]
    penalty = np.sum(a["penalty_weights"] * np.abs(a["L"] @ u if "L" in a else u) ** p)
    return float(misfit @ (a["mass"] @ misfit) / 2 + beta * penalty)


def clarabel_control(a: Arrays, beta: float, low: float, high: float) -> Any:
    """The minimiser for p = 1. The unknowns are the misfit, the state, the control and the bounds on |Lu|."""
    (states, n), m = a["B"].shape, len(a["target"])
    L, observe = a.get("L", sparse.eye(n)), a.get("observe", sparse.eye(states))
    r, eye = L.shape[0], sparse.eye
    blocks = [[-eye(m), observe, None, None], [None, a["K"], -a["B"], None], [None, None, L, -eye(r)]]
    blocks += [[None, None, -L, -eye(r)], [None, None, eye(n), None], [None, None, -eye(n), None]]
    sides = np.r_[a["target"], a.get("source", np.zeros(states)), np.zeros(2 * r), np.full(n, high), np.full(n, -low)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = False, 1e-13, 1e-10, 1e-11
    quadratic = sparse.block_diag([sparse.triu(a["mass"]), sparse.csc_matrix((states + n + r,) * 2)], format="csc")
    linear = np.r_[np.zeros(m + states + n), beta * a["penalty_weights"]]
    cones = [clarabel.ZeroConeT(m + states), clarabel.NonnegativeConeT(2 * r + 2 * n)]
    solution = clarabel.DefaultSolver(
        quadratic, linear, sparse.bmat(blocks, format="csc"), sides, cones, settings
    ).solve()
    return np.clip(solution.x[m + states : m + states + n], low, high)


def convex() -> Rows:
    for refinements in (4, 5):
        mesh = l_shape(refinements)
        _, whole = assemble(mesh)
        source = whole["B"] @ np.full(mesh.nelements, 3.0)
        observe = sparse.eye(mesh.nvertices, format="csr")[:: mesh.nvertices // 60]
        sensors = dict(observe=observe, target=observe @ whole["target"], mass=sparse.eye(observe.shape[0]) / 20)
        areas = np.full(mesh.nelements, 3 / mesh.nelements)
        cases = {
            "mass matrix": (whole, 1e-5, -1e3, 1e3),
            "bounds, source": (whole | dict(source=source), 1e-4, -20, 45),
            "sensors, bounds, source": (whole | sensors | dict(source=source), 1e-5, -20, 45),
            "no L, bounds": ({k: v for k, v in whole.items() if k != "L"} | dict(penalty_weights=areas), 1e-3, -50, 80),
        }
        for name, (arrays, beta, low, high) in cases.items():
            seconds, peer = timed(lambda: clarabel_control(arrays, beta, low, high), repeats=1)  # noqa: B023
            bounds = ["-lower", low, "-upper", high] if high < 1e3 else []
            results = [control(arrays, "-beta", beta, "-penalty_p", 1, *bounds, ranks=ranks) for ranks in (1, 3)]
            excess = [objective(arrays, r.x, beta, 1) / objective(arrays, peer, beta, 1) - 1 for r in results]
            good = max(excess) < 1e-5 and all(r.converged for r in results)
            yield [name, mesh.nelements, *excess, results[0].solve_seconds, seconds, verdict(good)]


def refine() -> Rows:
    before = np.inf
    for refinements in (4, 5, 6, 7):
        mesh = l_shape(refinements)
        truth, arrays = assemble(mesh)
        result = control(arrays, "-beta", 1e-5, "-penalty_p", 0.5)
        ratio, growth = result.objective / objective(arrays, truth, 1e-5, 0.5), result.state_solves / before
        before = result.state_solves
        yield [mesh.nelements, ratio, before, growth or "", result.solve_seconds, verdict(ratio <= 1 and growth < 1.5)]


def grid(n: int = 127) -> Rows:
    def gradient(extra: int) -> Any:
        step = (n + 1) * (sparse.eye(n + extra, n) - sparse.eye(n + extra, n, k=-1))
        return sparse.vstack([sparse.kron(sparse.eye(n), step), sparse.kron(step, sparse.eye(n))])

    baseline = Path(os.environ.get("CRISP_RELEASED", BUILD), "crisp")
    for beta in (1e-3, 1e-2, 0.1, 1):
        own = crisp("control", "-grid", n, "-beta", beta, output=Path("grid.h5"), repeats=1, program=baseline)
        files = control(dict(K=gradient(1).T @ gradient(1), L=gradient(0), target=own.target.ravel()), "-beta", beta)
        ratio, slower = files.objective / own.objective, files.solve_seconds / own.solve_seconds
        yield [beta, ratio, own.solve_seconds, files.solve_seconds, slower, verdict(ratio <= 1.03 and slower <= 15)]


def volume() -> Rows:
    mesh = skfem.MeshTet.init_tensor(*3 * [np.linspace(-1, 1, 27)])
    truth, arrays = assemble(mesh)
    for ranks in (1, 2):
        result = control(arrays, "-beta", 1e-6, "-penalty_p", 0.5, "-memory_view", ranks=ranks)
        memory = float(re.findall(r"process memory: +total (\S+)", result.stdout)[0]) / 2**20
        ratio = result.objective / objective(arrays, truth, 1e-6, 0.5)
        yield [mesh.nelements, ranks, ratio, result.state_solves, result.solve_seconds, memory]


TABLES = {
    convex: ["Case", "Triangles", "J/Clarabel's − 1", "On 3 ranks", "Seconds", "Clarabel's", "Within 1e-5"],
    refine: ["Triangles", "J over the hidden control's", "Solves with K", "Growth", "Seconds", "≤ 1, growth < 1.5"],
    grid: ["β", "J over the built-in", "Built-in seconds", "From files", "Ratio", "≤ 1.03, ratio ≤ 15"],
    volume: ["Cells", "Ranks", "J over the hidden control's", "Solves with K", "Seconds", "MiB in all"],
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for table, header in TABLES.items():
            if table.__name__ in sys.argv or len(sys.argv) == 1:
                print_table(f"Control on meshes: {table.__name__}", header, table())
