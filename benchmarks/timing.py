"""What the benchmarks share: running crisp, timing a peer, and printing a table.

Crisp's time is the `solve_seconds` of its result file. Both sides get one thread, and the least of a few repeats.
"""

import os
import shlex
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import TypeVar

import h5py
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / os.environ.get("CRISP_BUILD", "build")
DATA = ROOT.parent / "shared" / "data"
REPEATS = int(os.environ.get("REPEATS", "3"))
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_ess_singleton_isolated": "1",
    **os.environ,
}

T = TypeVar("T")


def launch(program: Path, *arguments: object, ranks: int = 1) -> str:
    """Runs a program, under mpirun if it has several ranks, and returns what it printed. Exit code 2 passes."""
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpirun")), "-n", ranks] if ranks > 1 else []
    line = [str(word) for word in [*launcher, program, *arguments]]
    done = subprocess.run(line, env=ENVIRONMENT, capture_output=True, text=True)
    if done.returncode not in (0, 2):
        raise RuntimeError(f"{' '.join(line)}\n{done.stderr}")
    return done.stdout


def crisp(
    *arguments: object, output: Path, ranks: int = 1, repeats: int = REPEATS, program: Path = BUILD / "crisp"
) -> SimpleNamespace:
    """Runs `crisp ARGUMENTS -o OUTPUT`. Returns the fastest run's attributes and datasets, and its `stdout`."""
    results = []
    for _ in range(repeats):
        stdout = launch(program, *arguments, "-o", output, ranks=ranks)
        with h5py.File(output) as file:
            datasets = {name: item[()] for name, item in file.items() if isinstance(item, h5py.Dataset)}
            results.append(SimpleNamespace(**{**file.attrs, **datasets, "stdout": stdout}))
    return min(results, key=lambda result: result.solve_seconds)


def timed(work: Callable[[], T], repeats: int = REPEATS, patience: float = 5.0) -> tuple[float, T]:
    """The least time of `work` on one thread, and its result. It stops repeating after `patience` seconds.

    Call a peer that compiles itself once beforehand, on a small case.
    """
    seconds: list[float] = []
    with threadpool_limits(1):
        while len(seconds) < repeats and sum(seconds) < patience:
            start = time.perf_counter()
            result = work()
            seconds.append(time.perf_counter() - start)
    return min(seconds), result


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table, each row as soon as it is there. Floats get three digits; pass text for more."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = [f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)
