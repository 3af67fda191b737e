"""The lasso and total variation against TAO's own BRGN and ADMM, on the same PETSc matrices."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import designs
import numpy as np
import scipy.sparse
from designs import Design, write_petsc_matrix
from timing import BUILD, REPEATS, launch, print_table, verdict

ACCURACY = 1e-4  # the goal lies this far above the minimum
CRISP = [["-tao_gatol", tolerance, "-tao_split_tolerance", tolerance] for tolerance in (3e-2, 1e-2, 3e-3, 1e-3, 1e-4)]
BRGN = [["-tao_brgn_l1_smooth_epsilon", width] for width in (1e-3, 1e-4, 1e-5, 1e-6)]
ADMM = [["-tao_admm_dual_update", "update_basic", "-tao_admm_spectral_penalty", mu] for mu in (0.03, 0.3)]
ADMM += [["-tao_admm_dual_update", "update_adaptive"], ["-tao_admm_dual_update", "update_adaptive_relaxed"]]


Settings = Sequence[Sequence[object]]


def race(*arguments: object) -> tuple[float, float]:
    seconds, objective = launch(BUILD / "benchmarks/tao_peers", *arguments).split()[-2:]
    return float(seconds), float(objective)


def best_time(problem: Sequence[object], method: str, settings: Settings, goal: float, patience: float) -> float:
    """The least time to the goal over the settings; infinite if none gets there within the patience."""
    best = np.inf
    for options in settings:
        for _ in range(REPEATS):
            limits = ["-goal", repr(goal), "-patience", min(best, patience)]
            seconds, objective = race(*problem, "-method", method, *options, *limits)
            if objective > goal or seconds > 1.5 * best:
                break
            best = min(best, seconds)
    return best


def compare(name: str, problem: Sequence[object], peers: dict[str, Settings]) -> list[object]:
    goal = race(*problem)[1] * (1 + ACCURACY)
    own = best_time(problem, "crisp", CRISP, goal, np.inf)
    patience = max(2.0, round(15 * own))
    times = {method: best_time(problem, method, settings, goal, patience) for method, settings in peers.items()}
    cells = [
        f"> {patience:g}" if times.get(method) == np.inf else times.get(method, "-") for method in ("brgn", "admm")
    ]
    fastest = min(times.values())
    ratio = (patience if fastest == np.inf else fastest) / own
    return [name, *cells, own, f"{'> ' if fastest == np.inf else ''}{ratio:.0f}", verdict(ratio >= 10)]


def rows(folder: Path) -> Iterator[list[object]]:
    for design in designs.dense(300, 1000), designs.sparse(1000, 4000, 5):
        problem = [*design.save(folder), "-beta", np.abs(design.A.T @ design.b).max() / 20]
        yield compare(f"Lasso, {design.name}", problem, {"brgn": BRGN, "admm": ADMM})
    side = 128
    steps, eye = scipy.sparse.csr_matrix(np.diff(np.eye(side), axis=0)), scipy.sparse.identity(side)
    write_petsc_matrix(
        folder / "L.bin", scipy.sparse.vstack([scipy.sparse.kron(eye, steps), scipy.sparse.kron(steps, eye)])
    )
    image = Design("", scipy.sparse.identity(side**2), designs.noisy_shapes(side, side).ravel())
    # ADMM's soft threshold takes no matrix under the norm.
    yield compare(
        f"TV denoising, {side}²", [*image.save(folder), "-L", folder / "L.bin", "-beta", 0.08], {"brgn": BRGN}
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["Problem", "BRGN (s)", "ADMM (s)", "Crisp (s)", "Speed-up", "Target 10×"]
        print_table("TAO's own solvers", header, rows(Path(scratch)))
