"""The default solver against `monotone` on the Poisson problem of Ghilli and Kunisch, at beta = 1e-2."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.io
from timing import DATA, crisp, print_table, verdict

P, BETA = 0.1, 1e-2
RUNS = ["-tao_type monotone", "-tao_type crisp"]


def rows(output: Path) -> Iterator[list[object]]:
    files = {name: DATA / f"models/poisson_{name}.mtx" for name in "AbL"}
    A, b = scipy.io.mmread(files["A"]), scipy.io.mmread(files["b"]).ravel()
    problem = [word for name, path in files.items() for word in (f"-{name}", path)]
    problem += ["-penalty_p", str(P), "-beta", str(BETA), "-certificate", "0"]
    results = {name: crisp("solve", *problem, *name.split(), output=output) for name in RUNS}
    for name, result in results.items():
        objective = np.sum((A @ result.x - b) ** 2) / 2 + BETA * np.sum(np.abs(result.y) ** P)
        ratio = results[RUNS[0]].solve_seconds / result.solve_seconds
        judged = ["", ""] if name == RUNS[0] else [ratio, verdict(ratio >= 30)]
        yield [f"`{name}`", result.iterations, f"{objective:.4f}", result.solve_seconds, *judged]


if __name__ == "__main__":
    if not DATA.is_dir():
        print("The Poisson benchmark is skipped: ../shared/data is absent")
    else:
        with tempfile.TemporaryDirectory() as folder:
            header = ["Options", "Iterations", "J", "Seconds", "Speed-up", "Target 30×"]
            print_table("Poisson, β = 0.01", header, rows(Path(folder) / "out.h5"))
