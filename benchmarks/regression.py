"""Sparse regression against adelie, skglm, celer and scikit-learn, under the squared loss and the logistic one.

Usage: regression.py [riboflavin] [dense] [sparse] [lasso] [logistic] [defaults] [mcp] [lp]
"""

import multiprocessing
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import adelie
import celer
import designs
import h5py
import numpy as np
import scipy.sparse
import sklearn.linear_model
from designs import Design
from scipy.special import expit, xlogy
from skglm.datafits import Logistic, Quadratic
from skglm.penalties import L0_5, L1, L2_3, MCPenalty
from skglm.solvers import AndersonCD, ProxNewton
from timing import BUILD, DATA, crisp, print_table, timed

POINTS, RATIO = 30, 50  # a path falls from the beta at which x = 0 by this ratio
GAP = 1e-6  # relative to J(0), at every point of a lasso path
GAMMA = 3  # MCP levels off at GAMMA * beta

DESIGNS = ("riboflavin", "dense", "sparse")
TABLES = ["lasso", "logistic", "defaults", "mcp", "lp"]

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


def logistic_objective(design: Design, x: np.ndarray, beta: float) -> float:
    return float(np.logaddexp(0, -design.b * (design.A @ x)).sum() + beta * np.abs(x).sum())


def worst_logistic_gap(design: Design, points: Points, betas: np.ndarray) -> float:
    wrong = expit(-design.b[:, None] * (design.A @ np.transpose(points)))
    wrong *= np.minimum(1, betas / np.abs(design.A.T @ (design.b[:, None] * wrong)).max(0))
    primal = [logistic_objective(design, x, beta) for x, beta in zip(points, betas, strict=True)]
    return float(
        np.max(primal + np.sum(xlogy(wrong, wrong) + xlogy(1 - wrong, 1 - wrong), 0)) / (len(wrong) * np.log(2))
    )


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


def skglm_logistic_path(design: Design, betas: np.ndarray, tolerance: float) -> Timed:
    m, n = design.A.shape
    solver = ProxNewton(tol=tolerance * betas[0] / m, fit_intercept=False, max_iter=100)

    def run(A: Any, alphas: np.ndarray) -> Points:
        points = [np.zeros(A.shape[1])]
        for alpha in alphas:
            points.append(solver.solve(A, design.b, Logistic(), L1(alpha), points[-1].copy(), A @ points[-1])[0])
        return points[1:]

    run(design.A[:, : min(n, 50)], betas[-1:] / m / 10)
    return timed(lambda: run(design.A, betas / m))


def adelie_path(design: Design, betas: np.ndarray, logistic: bool, tolerance: float) -> Timed:
    """Its default tolerance is 1e-7."""
    A = adelie.matrix.sparse(design.A) if scipy.sparse.issparse(design.A) else design.A
    settings = {"intercept": False, "early_exit": False, "progress_bar": False, "tol": tolerance, "irls_tol": tolerance}

    def run() -> Any:
        family = adelie.glm.binomial((design.b + 1) / 2) if logistic else adelie.glm.gaussian(design.b)
        return adelie.grpnet(A, family, lmda_path=betas / len(design.b), max_iters=10**6, **settings)

    seconds, state = timed(run)
    return seconds, list(state.betas.toarray())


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
    def __init__(self, design: Design, folder: Path, logistic: bool = False) -> None:
        self.design, self.folder, self.files = design, folder, design.save(folder)
        self.gap = worst_logistic_gap if logistic else worst_gap

    def ours(self, betas: np.ndarray, p: float | None, *options: object) -> Timed:
        with h5py.File(self.folder / "betas.h5", "w") as file:
            file["betas"] = betas
        penalty = ["-penalty_type", "mcp", "-radius_per_beta", GAMMA] if p is None else ["-penalty_p", repr(p)]
        arguments = [*self.files, "-betas", self.folder / "betas.h5", *penalty, *options]
        result = crisp(*arguments, output=self.folder / "out.h5", program=BUILD / "benchmarks/warm_starts")
        return result.solve_seconds, [getattr(result, f"x{k}") for k in range(len(betas))]

    def time_to_gap(self, betas: np.ndarray, solve: Callable[[float], Timed], loosest: float, step: float = 4) -> float:
        """The time at the first of ever tighter tolerances that closes the gap."""
        for tolerance in loosest / float(step) ** np.arange(8):
            seconds, points = solve(tolerance)
            if len(points) == len(betas) and self.gap(self.design, points, betas) <= GAP:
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
            self.time_to_gap(betas, lambda tol: adelie_path(self.design, betas, False, tol), 1e-12, 10),
            self.time_to_gap(betas, lambda tol: skglm_path(self.design, betas, 1, tol), 2e-7),
            self.time_to_gap(betas, with_celer, GAP / 2),
        ]
        limit = max(2 * min(peers), 10)
        slowest = within(limit, lambda: self.time_to_gap(betas, with_sklearn, GAP / 2))
        own = self.time_to_gap(betas, lambda tol: self.ours(betas, 1, "-tao_gatol", tol), 1e-7)
        ratio = min(*peers, slowest) / own
        shown = slowest if slowest < np.inf else f"> {limit:.0f}"
        return [self.design.name, *peers, shown, own, ratio]

    def at_defaults(self, logistic: bool) -> list[object]:
        """Each side at its default tolerance, and Crisp at the loosest that is as exact as adelie's."""
        betas = falling_betas(self.design, 1) / (2 if logistic else 1)
        options = ["-loss", "logistic"] if logistic else []
        peer, points = adelie_path(self.design, betas, logistic, 1e-7)
        their_gap = self.gap(self.design, points, betas)
        own, points = self.ours(betas, 1, *options)
        row = [self.design.name, "logistic" if logistic else "squared", peer, their_gap, own]
        row.append(abs(self.gap(self.design, points, betas)))
        for tolerance in 1e-3 / 4.0 ** np.arange(8):
            matched, points = self.ours(betas, 1, *options, "-tao_gatol", tolerance)
            if self.gap(self.design, points, betas) <= their_gap:
                break
        return [*row, matched, peer / matched]

    def logistic(self) -> list[object]:
        design, betas = self.design, falling_betas(self.design, 1) / 2
        peers = [
            self.time_to_gap(betas, lambda tol: adelie_path(design, betas, True, tol), 1e-12, 10),
            self.time_to_gap(betas, lambda tol: skglm_logistic_path(design, betas, tol), 2e-7),
        ]
        own = self.time_to_gap(betas, lambda tol: self.ours(betas, 1, "-loss", "logistic", "-tao_gatol", tol), 4e-6)
        beta = betas[POINTS // 2]
        liblinear = sklearn.linear_model.LogisticRegression(
            l1_ratio=1, C=1 / beta, solver="liblinear", fit_intercept=False, tol=1e-9, max_iter=1000
        )
        theirs = logistic_objective(design, liblinear.fit(design.A, design.b).coef_[0], beta)
        ours = logistic_objective(design, self.ours(np.array([beta]), 1, "-loss", "logistic")[1][0], beta)
        return [design.name, *peers, own, min(peers) / own, f"{ours / theirs - 1:.1e}"]

    def mcp(self) -> list[object]:
        betas = falling_betas(self.design, 1)
        peer, theirs = skglm_path(self.design, betas, None, 1e-5)
        own, points = self.ours(betas, None, "-tao_crisp_effort", 0, "-tao_gatol", 1e-6)
        values = [
            [objective(self.design, x, beta, None) for x, beta in zip(xs, betas, strict=True)]
            for xs in (points, theirs)
        ]
        ratio = np.mean(np.divide(*values))
        return [self.design.name, peer, own, peer / own, f"{ratio:.4f}"]

    def lp(self, p: float) -> list[object]:
        betas = falling_betas(self.design, p, 10)
        runs = [skglm_path(self.design, betas[-1:], p, 1e-5), skglm_path(self.design, betas, p, 1e-5)]
        runs += [self.ours(betas[-1:], p, *options) for options in (["-tao_crisp_effort", 0, "-tao_gatol", 1e-6], [])]
        cold, path, plain, default = [objective(self.design, points[-1], betas[-1], p) for _, points in runs]
        # If plain descent ends above skglm, the time that counts is that of a run which gets there.
        reached, _ = self.ours(betas[-1:], p, "-tao_fmin", repr(cold * (1 + 1e-6)), "-tao_gatol", 1e-6)
        reached = min(runs[2][0] if plain <= cold * (1 + 1e-6) else np.inf, reached if default <= cold else np.inf)
        speed = [runs[0][0], reached, runs[0][0] / reached]
        depth = [runs[1][0], runs[3][0], f"{default / min(cold, path):.4f}"]
        return [self.design.name, "1/2" if p == 0.5 else "2/3", *speed, *depth]


def contests(names: list[str], logistic: bool = False) -> Iterator[Contest]:
    """The classes of a logistic design are the two halves of its response."""
    for name in names:
        design = getattr(designs, name)()
        if logistic:
            design.b = np.where(design.b > np.median(design.b), 1.0, -1.0)
        with tempfile.TemporaryDirectory() as folder:
            yield Contest(design, Path(folder), logistic)


def main() -> None:
    warnings.simplefilter("ignore")
    names = [name for name in DESIGNS if name in sys.argv] or list(DESIGNS)
    tables = [table for table in TABLES if table in sys.argv] or TABLES
    if "riboflavin" in names and not DATA.is_dir():
        print("riboflavin is skipped: ../shared/data is absent")
        names.remove("riboflavin")
    if "lasso" in tables:
        header = ["Design", "adelie (s)", "skglm (s)", "celer (s)", "scikit-learn (s)", "Crisp (s)", "Speed-up"]
        print_table("Lasso paths", header, (contest.lasso() for contest in contests(names)))
    if "logistic" in tables:
        header = ["Design", "adelie (s)", "skglm (s)", "Crisp (s)", "Speed-up", "J / liblinear's − 1"]
        quick = [name for name in names if name != "sparse" or name in sys.argv]  # that row takes many minutes
        print_table("Logistic lasso paths", header, (contest.logistic() for contest in contests(quick, True)))
    if "defaults" in tables:
        header = ["Design", "Loss", "adelie (s)", "Its gap", "Crisp (s)", "Its gap", "At adelie's gap (s)", "Speed-up"]
        rows = (contest.at_defaults(logistic) for logistic in (False, True) for contest in contests(names, logistic))
        print_table("Lasso paths at the default tolerances", header, rows)
    if "mcp" in tables:
        header = ["Design", "skglm (s)", "Crisp (s)", "Speed-up", "Mean J / skglm's"]
        print_table("MCP paths", header, (contest.mcp() for contest in contests(names)))
    if "lp" in tables:
        header = ["Design", "p", "skglm (s)", "Crisp to that J (s)", "Speed-up"]
        header += ["skglm's path (s)", "Default (s)", "J / skglm's best"]
        print_table("ℓp regression", header, (contest.lp(p) for contest in contests(names) for p in (0.5, 2 / 3)))


if __name__ == "__main__":
    main()
