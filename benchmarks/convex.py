"""Convex problems, stored and matrix-free, beside Clarabel and a plain primal-dual loop.

Names pick problems, such as `convex.py volume tooth`. The name `scanner` picks the two large tomography runs.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

import clarabel
import numpy as np
import scipy.sparse as sparse
from convex_problems import PROBLEMS, Problem, eye, tomography
from timing import BUILD, DATA, crisp, launch, print_table, timed, verdict

SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)
PEER_SECONDS = 3.0


def save(problem: Problem) -> list[object]:
    """Writes the problem's files, and returns its options."""
    n = problem.A.shape[1]
    arrays = {name: getattr(problem, name) for name in ("A", "b", "L", "C", "d")} | {"penalty_weights": problem.weights}
    if problem.lower != 0 or problem.upper < np.inf:
        arrays |= {
            name: np.full(n, bound) for name in ("lower", "upper") if np.isfinite(bound := getattr(problem, name))
        }
    options: list[object] = ["-beta", problem.beta, "-eta", problem.eta, "-penalty_p", 1]
    options += ["-penalty_group_size", problem.group, "-penalty_q", f"{problem.q:g}"]
    for name, array in arrays.items():
        if sparse.issparse(array):
            sparse.save_npz(WORK / f"{name}.npz", array, compressed=False)
            options += [f"-{name}", WORK / f"{name}.npz"]
        elif array is not None:
            np.save(WORK / f"{name}.npy", array)
            options += [f"-{name}", WORK / f"{name}.npy"]
    return options + ["-nonnegative"] * (problem.lower == 0 and problem.upper == np.inf)


def conic_form(problem: Problem) -> tuple[object, ...]:
    """In the unknowns x, t and, unless AᵀA is as sparse as A, the misfit."""
    A, L = sparse.csr_matrix(problem.A), problem.transform
    (m, n), terms = A.shape, len(problem.prices)
    misfits = 0 if A.getnnz(1).max() <= 1 else m
    width = n + terms + misfits
    x, t, misfit = eye(width)[:n], eye(width)[n : n + terms], eye(width)[n + terms :]
    quadratic = problem.eta * x.T @ x + (misfit.T @ misfit if misfits else (A @ x).T @ (A @ x))
    linear = t.T @ problem.prices - (0 if misfits else (A @ x).T @ problem.b)
    equal = [(A @ x - misfit, problem.b)] if misfits else []
    equal += [] if problem.C is None else [(problem.C @ x, problem.d)]
    below = [
        (sign * x, np.full(n, sign * at)) for sign, at in ((-1, problem.lower), (1, problem.upper)) if np.isfinite(at)
    ]
    round_rows = []
    if problem.group > 1 and problem.q == 2:
        order = np.c_[np.arange(terms), terms + np.arange(L.shape[0]).reshape(terms, -1)].ravel()
        round_rows = [(-sparse.vstack([t, L @ x]).tocsr()[order], np.zeros(len(order)))]
    else:
        below += [(sign * L @ x - t[np.arange(L.shape[0]) // problem.group], np.zeros(L.shape[0])) for sign in (1, -1)]
    cones = [clarabel.ZeroConeT(sum(len(rhs) for _, rhs in equal))]
    cones += [clarabel.NonnegativeConeT(sum(len(rhs) for _, rhs in below))]
    cones += [clarabel.SecondOrderConeT(problem.group + 1)] * (terms if round_rows else 0)
    rows, sides = zip(*equal, *below, *round_rows, strict=True)
    return sparse.triu(quadratic).tocsc(), linear, sparse.vstack(rows).tocsc(), np.concatenate(sides), cones


def run_clarabel(problem: Problem) -> SimpleNamespace:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, PEER_SECONDS
    form = conic_form(problem)
    seconds, solution = timed(lambda: clarabel.DefaultSolver(*form, settings).solve(), patience=0.3)
    x = np.clip(solution.x[: problem.A.shape[1]], problem.lower, problem.upper)
    capped = solution.status == clarabel.SolverStatus.MaxTime
    return SimpleNamespace(seconds=seconds, capped=capped, objective=np.inf if capped else problem.objective(x))


def run_loop(problem: Problem, steps: int = 10**9, seconds: float = np.inf) -> float:
    """J after so many steps or seconds of Chambolle and Pock's iteration, with their diagonal step sizes."""
    (m, n), r = problem.A.shape, problem.transform.shape[0]
    K = sparse.vstack([sparse.csr_matrix(problem.A), problem.transform]).tocsr()
    transposed = K.T.tocsr()
    tau, sigma = 1 / (abs(transposed) @ np.ones(m + r)), 1 / np.maximum(abs(K) @ np.ones(n), 1e-12)
    sigma[m:] = np.repeat(sigma[m:].reshape(-1, problem.group).min(1), problem.group)
    x, ahead, dual, prices = np.zeros(n), np.zeros(n), np.zeros(m + r), problem.prices
    end = time.perf_counter() + seconds
    for _ in range(steps):
        dual += sigma * (K @ ahead)
        dual[:m] = (dual[:m] - sigma[:m] * problem.b) / (1 + sigma[:m])
        if problem.group == 1:
            np.clip(dual[m:], -prices, prices, out=dual[m:])
        else:
            groups = dual[m:].reshape(-1, problem.group)
            groups /= np.maximum(np.linalg.norm(groups, axis=1) / prices, 1)[:, None]
        x, old = np.clip((x - tau * (transposed @ dual)) / (1 + tau * problem.eta), problem.lower, problem.upper), x
        ahead = 2 * x - old
        if time.perf_counter() > end:
            break
    return problem.objective(x)


def run_crisp(problem: Problem, *options: object) -> list[SimpleNamespace]:
    """Stored, and matrix-free."""
    files = [*save(problem), *options]
    return [
        crisp("solve", *files, "-certificate", 0, output=WORK / "out.h5", repeats=1),
        crisp(*files, output=WORK / "out.h5", repeats=1, program=BUILD / "benchmarks" / "matrix_free"),
    ]


def compare(names: list[str]) -> None:
    ratios: list[list[float]] = []
    sound: list[bool] = []

    def rows() -> Iterator[list[object]]:
        for name, scale in ((name, scale) for name in names for scale in (1, 10)):
            problem = PROBLEMS[name](scale)
            results, peer = run_crisp(problem), run_clarabel(problem)
            values = [problem.objective(result.x.ravel(), result.y.ravel()) for result in results]
            loops = problem.C is None and problem.q == 2
            loop = run_loop(problem, seconds=min(results[0].solve_seconds, 0.5)) if loops else np.inf
            least = min(*values, peer.objective, loop)
            ratios.append([peer.seconds / result.solve_seconds for result in results])
            sound.append(all(result.converged for result in results) and max(values) <= least * (1 + 1e-6))
            yield [
                name,
                problem.A.shape[1],
                *(
                    f"{result.solve_seconds:.3g}" + ("" if result.converged else " (not converged)")
                    for result in results
                ),
                f"{peer.seconds:.3g}" + (" (stopped)" if peer.capped else ""),
                *ratios[-1],
                f"{max(values) / least - 1:.0e}",
                f"{loop / least - 1:.0e}" if loops else "",
            ]

    header = ["Problem", "n", "Stored, s", "Matrix-free, s", "Clarabel, s", "Clarabel / stored", "/ matrix-free"]
    print_table("Convex problems", [*header, "J over the least", "The loop's J, in Crisp's time up to 0.5 s"], rows())
    print(f"\nAll converge, within 1e-6 of the least J: {verdict(all(sound))}.")
    print(f"Clarabel is stopped after {PEER_SECONDS:g} s, which understates those ratios.")
    for form, column in zip(("Stored", "Matrix-free"), np.transpose(ratios), strict=True):
        mean = np.exp(np.mean(np.log(column)))
        print(f"{form}: the least ratio is {column.min():.2f} ({verdict(column.min() >= 1)}),", end=" ")
        print(f"and the geometric mean {mean:.1f} ({verdict(mean >= 3)}).")


def scanner() -> None:
    problem = tomography(128, 30)
    result = crisp("solve", *save(problem), "-certificate", 0, output=WORK / "out.h5", repeats=1)
    seconds, loop = timed(lambda: run_loop(problem, steps=3000), repeats=1)
    met = verdict(result.converged and result.solve_seconds < seconds and result.objective <= loop * (1 + 1e-5))
    row = [result.solve_seconds, f"{result.objective:.8g}", seconds, f"{loop:.8g}", met]
    print_table("Tomography, 128² with 30 views", ["Crisp, s", "J", "3,000 steps of the loop, s", "J", ""], [row])
    problem = tomography(512, 90)
    options = [*save(problem), "-tao_max_it", 2, "-o", WORK / "out.h5"]
    peaks = WORK / "peaks"
    launch(Path("/usr/bin/time"), "-a", "-o", peaks, "-f", "%M", BUILD / "crisp", "solve", *options, ranks=2)
    used = sum(int(line) for line in peaks.read_text().splitlines() if line.isdigit()) / 2**10
    own = (12 * problem.A.nnz + 4 * problem.A.shape[0]) / 2**20
    header = ["Peak memory of both, MB", "The matrix, MB", "Ratio", ""]
    print_table(
        "Tomography, 512² with 90 views, on two ranks", header, [[used, own, used / own, verdict(used <= 4 * own)]]
    )


if __name__ == "__main__":
    chosen = sys.argv[1:] or [name for name in (*PROBLEMS, "scanner") if name != "tooth" or DATA.is_dir()]
    if unknown := set(chosen) - {*PROBLEMS, "scanner"}:
        sys.exit(f"There is no problem {', '.join(sorted(unknown))}. The names are: {' '.join(PROBLEMS)} scanner")
    if chosen != ["scanner"]:
        compare([name for name in chosen if name != "scanner"])
    if "scanner" in chosen:
        scanner()
