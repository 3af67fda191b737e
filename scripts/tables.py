"""Prints the tables of papers 1 to 3, with Crisp's figures beside theirs. docs/papers.md explains the differences.

The example programs build the matrices, and `crisp solve` runs each row with a file from petsc-options/.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "benchmarks"))
from timing import BUILD, ROOT, crisp, launch, print_table  # noqa: E402

SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)
FILES = ["-picture", WORK / "picture.png"]

# For each β: the iterations, the zeros and the penalty that the paper prints.
Published = dict[float, tuple[object, int, float]]
Row = list[object]


def settings(name: str) -> list[object]:
    return ["-options_file", ROOT / "petsc-options" / f"paper-{name}.opts"]


@cache
def model(name: str, parts: str) -> tuple[object, ...]:
    """The command that solves an example's problem, with its matrices A, b and perhaps L."""
    views = [word for part in parts for word in (f"-{part}_view", f"binary:{WORK / (name + part)}")]
    launch(BUILD / "examples" / name, *views, "-tao_max_it", 0, "-o", WORK / "model.h5", *FILES)
    return ("solve", *(word for part in parts for word in (f"-{part}", WORK / (name + part))))


def gradient(x: np.ndarray) -> np.ndarray:
    grid = x.reshape(63, 63)
    return 64 * np.r_[np.diff(grid, axis=1, prepend=0).ravel(), np.diff(grid, axis=0, prepend=0).ravel()]


def switches(x: np.ndarray) -> np.ndarray:
    return 50 * np.diff(x.reshape(2, 50), prepend=0).ravel()


def flag(result: SimpleNamespace) -> str:
    return "" if result.converged else " (not converged)"


def compare(
    title: str,
    command: tuple[object, ...],
    method: str,
    p: float | np.ndarray,
    published: Published,
    transform: Callable[[np.ndarray], np.ndarray] = np.ravel,
    logarithm: bool = False,
) -> None:
    """Like the papers, the zeros and the sum come from Λx as it is; J counts entries below ε as zero."""
    exponents: object = p
    if isinstance(p, np.ndarray):
        exponents = WORK / "p.h5"
        with h5py.File(WORK / "p.h5", "w") as file:
            file["p"] = p
    penalty = ["-penalty_p", exponents, "-penalty_type", "log_of_power" if logarithm else "lp"]

    def rows() -> Iterator[Row]:
        for beta, (iterations, zeros, total) in published.items():
            ours, default = (
                crisp(*command, *options, *penalty, "-beta", beta, output=WORK / "out.h5", repeats=1)
                for options in (settings(method), [])
            )
            last = ours
            if "monotone" in (ROOT / "petsc-options" / f"paper-{method}.opts").read_text():
                options = [*settings(method), "-tao_monotone_keep_small"]
                last = crisp(*command, *options, *penalty, "-beta", beta, output=WORK / "out.h5", repeats=1)
            y = np.abs(transform(last.x)) * (ours.y.ravel() != 0 if "activeset" in method else 1)
            yield [
                f"{beta:g}",
                f"{iterations} / {ours.iterations}{flag(ours)}",
                f"{zeros} / {np.sum(y <= 1e-10)}",
                f"{total:g} / {np.sum(y**p):.4g}",
                f"{ours.objective:.7g}",
                f"{default.objective:.7g}{flag(default)}",
                np.sum(default.y == 0),
            ]

    header = ["β", "Iterations, paper / ours", "Zeros, paper / ours", "Σ t^p, paper / ours", "J", "Default: J", "zeros"]
    print_table(title, header, rows())


def table_1_1() -> None:
    published: Published = {1e-3: (630, 97, 158), 1e-2: (635, 99, 16.7), 0.1: (29, 100, 6e-5), 1: (19, 100, 1e-4)}
    compare("Paper 1, Table 1: heat control, monotone", model("heat", "AbL"), "1-heat", 0.5, published, switches)


def table_1_2() -> None:
    published: Published = {
        1e-4: (1701, 16, 6e3),
        1e-3: (2469, 103, 5.8e3),
        1e-2: (3929, 791, 5e3),
        0.1: (4254, 5384, 2.4e3),
        1: (14, 7938, 584),
    }
    compare("Paper 1, Table 2: Poisson, monotone", model("poisson", "AbL"), "1-poisson", 0.1, published, gradient)


def table_1_3() -> None:
    published: Published = {
        1e-3: (102, 799, 3.2e4),
        1e-2: (119, 1486, 2.6e4),
        0.1: (5204, 1673, 2.6e4),
        1: (10440, 2376, 1.2e4),
    }
    command = ("control", "-grid", 63)
    compare("Paper 1, Table 3: elliptic control, monotone", command, "1-poisson", 0.1, published, gradient)


def table_1_4() -> None:
    published: Published = {1e-3: (20, 95, 18), 1e-2: (20, 95, 17), 0.1: (30, 98, 14), 1: (20, 100, 0)}
    compare("Paper 1, Table 4: heat control, activeset", model("heat", "AbL"), "1-activeset", 0.1, published, switches)


def fracture() -> None:
    def rows() -> Iterator[Row]:
        for p, published in ((0.01, 0.3), (0.1, 1.0)):
            launch(BUILD / "examples" / "fracture", "-penalty_p", p, "-o", WORK / "out.h5", *FILES)
            with h5py.File(WORK / "out.h5") as file:
                t = file["t"][()]
                times = [t[np.argmax(file[f"opening_{name}"][()] > 0)] for name in ("paper", "local", "global")]
            local = (2 - p) / (1 - p) * (p * (1 - p)) ** (1 / (2 - p))
            lowest = (2 - p) * (2 * (1 - p)) ** (-(1 - p) / (2 - p))
            yield [p, f"{published:g} / {times[0]:g}", f"{local:.3f} / {times[1]:g}", f"{lowest:.3f} / {times[2]:g}"]

    header = ["p", "monotone, paper / ours", "Local branch, exact / ours", "Global branch, exact / default"]
    print_table("Paper 1, Figure 1: the t at which the crack opens", header, rows())


def table_2_1() -> None:
    published: Published = {
        1e-4: (163, 7, 2e3),
        1e-3: (785, 41, 2e3),
        1e-2: (2046, 269, 2e3),
        0.1: (1984, 2617, 812),
        1: (131, 3969, 9.6),
        10: (15, 3969, 7.3),
    }
    p = 0.1 + 1 / np.linspace(1, 100, 63**2)
    compare("Paper 2, Table 1: Poisson, varying p", model("poisson", "Ab"), "2-poisson", p, published)


HEAT_EXPONENTS = np.flip(0.5 + 1 / np.linspace(2, 100, 100))


def table_2_2() -> None:
    published: Published = {1e-2: (28, 99, 6), 0.1: (33, 100, 1e-6), 1: (19, 100, 1e-7)}
    compare("Paper 2, Table 2: heat control, varying p", model("heat", "Ab"), "2-heat", HEAT_EXPONENTS, published)


def table_2_3() -> None:
    published: Published = {1e-2: (35, 99, 6.3), 0.1: (60, 99, 4.7), 1: (23, 100, 1e-6)}
    compare("Paper 2, Table 3: heat control, p = 0.5", model("heat", "Ab"), "2-heat", 0.5, published)


def table_2_4() -> None:
    published: Published = {1e-2: (51, 97, 10), 0.1: (51, 98, 1.9), 1: (50, 98, 0.7)}
    title = "Paper 2, Table 4: heat control, log(1 + t^p)"
    compare(title, model("heat", "Ab"), "2-heat", HEAT_EXPONENTS, published, logarithm=True)


def mumford_shah() -> None:
    def rows() -> Iterator[Row]:
        runs: dict[str, list[object]] = {
            "proxal, as published": settings("3-mumford-shah"),
            "proxal": [],
            "default": ["-tao_type", "crisp"],
        }
        program = BUILD / "examples" / "mumford_shah"
        for name, options in runs.items():
            result = crisp(*options, *FILES, output=WORK / "out.h5", repeats=1, program=program)
            down, right = result.x[:600].reshape(24, 25), result.x[600:].reshape(25, 24)
            curl = np.linalg.norm(np.diff(down, axis=1) - np.diff(right, axis=0))
            yield [name, f"{result.iterations}{flag(result)}", f"{result.objective:.7g}", f"{curl:.1e}"]

    title = "Paper 3, Figure 4: Mumford–Shah on 25 × 25 pixels (the paper gives curves, for an image of its own)"
    print_table(title, ["Solver", "Iterations", "J", "‖curl v‖"], rows())


TABLES = {
    "1.1": table_1_1,
    "1.2": table_1_2,
    "1.3": table_1_3,
    "1.4": table_1_4,
    "fracture": fracture,
    "2.1": table_2_1,
    "2.2": table_2_2,
    "2.3": table_2_3,
    "2.4": table_2_4,
    "mumford-shah": mumford_shah,
}

if __name__ == "__main__":
    for key in sys.argv[1:]:
        if key not in TABLES:
            sys.exit(f"There is no table {key}. The tables: {' '.join(TABLES)}")
    for key in sys.argv[1:] or TABLES:
        TABLES[key]()
