"""Sparse regression against skglm, celer and scikit-learn.

Usage: regression.py [riboflavin] [dense] [sparse]
"""

import multiprocessing
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import celer
import designs
import h5py
import numpy as np
import sklearn.linear_model
from designs import Design
from skglm.datafits import Quadratic
from skglm.penalties import L0_5, L1, L2_3, MCPenalty
from skglm.solvers import AndersonCD
from timing import BUILD, DATA, crisp, print_table, timed, verdict

POINTS, RATIO = 30, 50  # a path falls from the beta at which x = 0 by this ratio
GAP = 1e-6  # relative to J(0), at every point of a lasso path
GAMMA = 3  # MCP levels off at GAMMA * beta

Points = list[np.ndarray]
Timed = tuple[float, Points]


def objective(design: Design, x: np.ndarray, beta: float, p: float | None) -> float:
    """J for the exponent p, or for MCP if that is None."""
    t = np.abs(x[x != 0])
    level = np.minimum(t, GAMMA * beta)
    penalty = np.sum(level - level**2 / (2 * GAMMA * beta) if p is None else t**p)
    return float(np.sum((design.A @ x - design.b) ** 2) / 2 + beta * penalty)


def worst_gap(design: Design, points: Points, betas: np.ndarray) -> float:
    residuals = design.b[:, None] - design.A @ np.transpose(points)
    duals = residuals * np.minimum(1, betas / np.abs(design.A.T @ residuals).max(0))
    primal = np.sum(residuals**2, 0) / 2 + betas * np.abs(points).sum(1)
    return float(np.max(primal - design.b @ duals + np.sum(duals**2, 0) / 2) / (design.b @ design.b / 2))


def falling_betas(design: Design, p: float, ratio: float = RATIO) -> np.ndarray:
    """The thresholds that these betas give a single entry fall by the ratio."""
    pull = np.abs(design.A.T @ design.b).max() * np.geomspace(1, 1 / ratio, POINTS)
    return pull if p == 1 else (pull * 2 * (1 - p) / (2 - p)) ** (2 - p) / (2 * (1 - p))


def skglm_path(design: Design, betas: np.ndarray, p: float | None, tolerance: float) -> Timed:
    m = len(design.b)
    penalty = MCPenalty(1.0, float(GAMMA * m)) if p is None else {1: L1, 0.5: L0_5, 2 / 3: L2_3}[p](1.0)
    strategy = "subdiff" if p in (None, 1) else "fixpoint"
    # Its two strategies measure a gradient of J/m and a step in x.
    tolerance *= np.abs(design.A.T @ design.b).max() / (m if strategy == "subdiff" else 1)
    solver = AndersonCD(tol=tolerance, fit_intercept=False, ws_strategy=strategy, max_iter=200)

    def run(A: Any, alphas: np.ndarray) -> Points:
        return list(solver.path(A, design.b, Quadratic(), penalty, alphas)[1].T)

    run(design.A[:, :50], betas[-2:] / m / 10)
    return timed(lambda: run(design.A, betas / m))


def within(seconds: float, measure: Callable[[], float]) -> float:
    """What `measure` returns in a process of its own, or infinity if it takes longer than this."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(measure()))
    process.start()
    result = receiver.recv() if receiver.poll(seconds) else np.inf
    process.kill()
    process.join()
    return float(result)


class Contest:
    def __init__(self, design: Design, folder: Path) -> None:
        self.design, self.folder, self.files = design, folder, design.save(folder)

    def ours(self, betas: np.ndarray, p: float | None, *options: object) -> Timed:
        with h5py.File(self.folder / "betas.h5", "w") as file:
            file["betas"] = betas
        penalty = ["-penalty_type", "mcp", "-radius_per_beta", GAMMA] if p is None else ["-penalty_p", repr(p)]
        arguments = [*self.files, "-betas", self.folder / "betas.h5", *penalty, *options]
        result = crisp(*arguments, output=self.folder / "out.h5", program=BUILD / "benchmarks/warm_starts")
        return result.solve_seconds, [getattr(result, f"x{k}") for k in range(len(betas))]

    def time_to_gap(self, betas: np.ndarray, solve: Callable[[float], Timed], loosest: float) -> float:
        """The time at the first of ever tighter tolerances that closes the gap."""
        for tolerance in loosest / 4.0 ** np.arange(8):
            seconds, points = solve(tolerance)
            if worst_gap(self.design, points, betas) <= GAP:
                return seconds
        return np.inf

    def lasso(self) -> list[object]:
        A, b, betas = self.design.A, self.design.b, falling_betas(self.design, 1)
        alphas = betas / len(b)

        def with_celer(tol: float) -> Timed:
            return timed(lambda: list(celer.celer_path(A, b, "lasso", alphas=alphas, tol=tol, prune=True)[1].T))

        def with_sklearn(tol: float) -> Timed:
            settings = {"alphas": alphas, "tol": tol, "max_iter": 100000, "copy_X": False}
            return timed(lambda: list(sklearn.linear_model.lasso_path(A, b, **settings)[1].T))

        peers = [
            self.time_to_gap(betas, lambda tol: skglm_path(self.design, betas, 1, tol), 2e-7),
            self.time_to_gap(betas, with_celer, GAP / 2),
        ]
        limit = max(2 * min(peers), 10)
        slowest = within(limit, lambda: self.time_to_gap(betas, with_sklearn, GAP / 2))
        own = self.time_to_gap(betas, lambda tol: self.ours(betas, 1, "-tao_gatol", tol), 1e-7)
        ratio = min(*peers, slowest) / own
        shown = slowest if slowest < np.inf else f"> {limit:.0f}"
        return [self.design.name, *peers, shown, own, ratio, verdict(ratio >= 2)]

    def mcp(self) -> list[object]:
        betas = falling_betas(self.design, 1)
        peer, theirs = skglm_path(self.design, betas, None, 1e-5)
        own, points = self.ours(betas, None, "-tao_crisp_effort", 0, "-tao_gatol", 1e-6)
        values = [
            [objective(self.design, x, beta, None) for x, beta in zip(xs, betas, strict=True)]
            for xs in (points, theirs)
        ]
        ratio = np.mean(np.divide(*values))
        return [self.design.name, peer, own, peer / own, f"{ratio:.4f}", verdict(peer >= 2 * own and ratio < 1.001)]

    def lp(self, p: float) -> list[object]:
        betas = falling_betas(self.design, p, 10)
        runs = [skglm_path(self.design, betas[-1:], p, 1e-5), skglm_path(self.design, betas, p, 1e-5)]
        runs += [self.ours(betas[-1:], p, *options) for options in (["-tao_crisp_effort", 0, "-tao_gatol", 1e-6], [])]
        cold, path, plain, default = [objective(self.design, points[-1], betas[-1], p) for _, points in runs]
        # If plain descent ends above skglm, the time that counts is that of a run which gets there.
        reached, _ = self.ours(betas[-1:], p, "-tao_fmin", repr(cold * (1 + 1e-6)), "-tao_gatol", 1e-6)
        reached = min(runs[2][0] if plain <= cold * (1 + 1e-6) else np.inf, reached if default <= cold else np.inf)
        speed = [runs[0][0], reached, runs[0][0] / reached, verdict(runs[0][0] >= 3 * reached)]
        lower = default <= min(cold, path) * (1 + 1e-9) and runs[3][0] <= runs[1][0]
        depth = [runs[1][0], runs[3][0], f"{default / min(cold, path):.4f}", verdict(lower)]
        return [self.design.name, "1/2" if p == 0.5 else "2/3", *speed, *depth]


def contests(names: list[str]) -> Iterator[Contest]:
    for name in names:
        if name == "riboflavin" and not DATA.is_dir():
            print("riboflavin is skipped: ../shared/data is absent")
            continue
        with tempfile.TemporaryDirectory() as folder:
            yield Contest(getattr(designs, name)(), Path(folder))


def main() -> None:
    warnings.simplefilter("ignore")
    names = sys.argv[1:] or ["riboflavin", "dense", "sparse"]
    rows = [(contest.lasso(), contest.mcp(), contest.lp(0.5), contest.lp(2 / 3)) for contest in contests(names)]
    header = ["Design", "skglm (s)", "celer (s)", "scikit-learn (s)", "Crisp (s)", "Speed-up", "Target 2×"]
    print_table("Lasso paths", header, [row[0] for row in rows])
    header = ["Design", "skglm (s)", "Crisp (s)", "Speed-up", "Mean J / skglm's", "Target 2×"]
    print_table("MCP paths", header, [row[1] for row in rows])
    header = ["Design", "p", "skglm (s)", "Crisp to that J (s)", "Speed-up", "Target 3×"]
    header += ["skglm's path (s)", "Default (s)", "J / skglm's best", "Lower, no slower"]
    print_table("ℓp regression", header, [line for row in rows for line in row[2:]])


if __name__ == "__main__":
    main()
