"""Strong and weak scaling of solve, restore, control and localize.

Writes scaling.csv and scaling.png to the output folder, and prints tables. Times on more ranks than --cores mean
nothing, and are left out; the counts do not depend on the clock.
"""

import argparse
import csv
import os
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import designs
import matplotlib.figure
import numpy as np
import scipy.special
import tifffile
from timing import BUILD, ENVIRONMENT, launch, print_table

# The model's machine: a latency for each message and each level of a reduction, and a rank's bandwidth.
LATENCY, BANDWIDTH, MODEL_RANKS = 2e-6, 1e9, 1024


@dataclass
class Run:
    command: str
    study: str
    ranks: int
    seconds: float
    repeated: float  # the share of them that every rank spends on the same work
    iterations: float
    messages: float  # this and the next three are the largest rank's
    megabytes_sent: float
    reductions: float
    megabytes_held: float


def solve(folder: Path, size: float) -> list[object]:
    design = designs.sparse(round(2000 * size), round(200000 * size))
    return [*design.save(folder), "-beta", 0.15, "-certificate", 0, "-o", folder / "out.h5"]


def restore(folder: Path, size: float) -> list[object]:
    side = round(768 * size**0.5)
    tifffile.imwrite(folder / "in.tif", designs.noisy_shapes(side, side).astype("f4"))
    return [folder / "in.tif", "-prior", "anisotropic", "-beta", 0.03, "-o", folder / "out.h5"]


def control(folder: Path, size: float) -> list[object]:
    return ["-grid", round(128 * size**0.5) - 1, "-beta", 0.01 / size, "-o", folder / "out.h5"]


def localize(folder: Path, size: float) -> list[object]:
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 48, (2, round(48 * size), 60, 1))
    rows, columns = np.diff(scipy.special.ndtr((np.arange(49) - places) / 1.15))
    photons = 50 + 2000 * np.einsum("fei,fej->fij", rows, columns)
    tifffile.imwrite(folder / "in.tif", rng.poisson(photons).astype("u2"), photometric="minisblack")
    return [folder / "in.tif", "-pixel_size_nm", 100, "-psf_sigma_nm", 115, "-o", folder / "out.csv"]


PROBLEMS: dict[str, Callable[[Path, float], list[object]]] = {
    f.__name__: f for f in (solve, restore, control, localize)
}


def figure_in(text: str, pattern: str) -> float:
    found = re.search(pattern, text, re.MULTILINE)
    return float(found[1]) if found else np.nan


def measure(command: str, study: str, arguments: list[object], ranks: int, cores: int) -> Run:
    ENVIRONMENT["OMPI_MCA_mpi_yield_when_idle"] = str(int(ranks > cores))
    text = launch(BUILD / "crisp", command, *arguments, "-log_view", "-memory_view", ranks=ranks)
    seconds = figure_in(text, r"([\d.e+-]+) s[,)]")
    shared = [figure_in(text, rf"^Crisp{event} +\d+ \S+ (\S+)") for event in ("Descend", "Search")]
    return Run(
        command,
        study,
        ranks,
        seconds if ranks <= cores else np.nan,
        np.nansum(shared) / seconds if command == "solve" else 0.0,
        figure_in(text, r"(\d+) iterations"),
        figure_in(text, r"^MPI (?:Msg Count|Messages): +(\S+)"),
        figure_in(text, r"^MPI (?:Msg Len \(bytes\)|Message Lengths): +(\S+)") / 1e6,
        figure_in(text, r"^MPI Reductions: +(\S+)"),
        figure_in(text, r"process memory: +total \S+ max (\S+)") / 1e6,
    )


def extrapolate(runs: list[Run], count: str) -> float:
    """The power law through the last two runs, at the model's number of ranks."""
    (p0, v0), (p1, v1) = [(run.ranks, max(getattr(run, count), 1e-9)) for run in runs[-2:]]
    return float(v1 * (MODEL_RANKS / p1) ** (np.log(v1 / v0) / np.log(p1 / p0)))


def project(runs: list[Run]) -> list[object]:
    """The weak study at many ranks: the first run's work on each, repeated work for all, and communication."""
    first = runs[0]
    computing = first.seconds * (1 - first.repeated + first.repeated * MODEL_RANKS / first.ranks)
    messages, megabytes, reductions = (extrapolate(runs, key) for key in ("messages", "megabytes_sent", "reductions"))
    talking = LATENCY * (messages + 2 * np.log2(MODEL_RANKS) * reductions) + 1e6 * megabytes / BANDWIDTH
    return [f"`{first.command}`", first.seconds, computing, talking, f"{first.seconds / (computing + talking):.0%}"]


def plot(series: list[list[Run]], path: Path) -> None:
    counts = ["seconds", "messages", "megabytes_sent", "reductions", "megabytes_held"]
    figure = matplotlib.figure.Figure(figsize=(17, 7), layout="constrained")
    for study, panels in zip(("strong", "weak"), figure.subplots(2, len(counts)), strict=True):
        for count, panel in zip(counts, panels, strict=True):
            for runs in (runs for runs in series if runs[0].study == study):
                values = [getattr(run, count) or np.nan for run in runs]
                panel.plot([run.ranks for run in runs], values, "o-", label=runs[0].command)
            panel.set(title=f"{study}: {count.replace('_', ' ')}", xlabel="ranks", yscale="log")
            panel.set_xscale("log", base=2)
        panels[0].legend()
    figure.savefig(path, dpi=90)


def report(series: list[list[Run]], output: Path) -> None:
    records = [asdict(run) for runs in series for run in runs]
    with (output / "scaling.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)
    plot(series, output / "scaling.png")
    header = ["Command", "Ranks", "Seconds", "Iterations", "Messages", "MB sent", "Reductions", "MB held"]
    for study in ("strong", "weak"):
        rows = [
            [value for key, value in run.items() if key not in ("study", "repeated")]
            for run in records
            if run["study"] == study
        ]
        print_table(
            f"{study.capitalize()} scaling", header, [["" if cell != cell else cell for cell in row] for row in rows]
        )
    header = ["Command", "First run (s)", "Computing (s)", "Communicating (s)", "Efficiency"]
    weak = [runs for runs in series if runs[0].study == "weak" and len(runs) > 2]
    if weak:
        print_table(f"A model of weak scaling at {MODEL_RANKS:,} ranks", header, map(project, weak))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--cores", type=int, default=int(os.environ.get("SLURM_NTASKS", os.cpu_count() or 1)))
    parser.add_argument("--size", type=float, default=1, help="scales the strong problem, and a rank's weak one")
    parser.add_argument("--commands", nargs="+", choices=list(PROBLEMS), default=list(PROBLEMS))
    parser.add_argument("--output", type=Path, default=Path("scaling"))
    options = parser.parse_args()
    folder = options.output / "inputs"
    folder.mkdir(parents=True, exist_ok=True)
    series = []
    for command in options.commands:
        arguments = PROBLEMS[command](folder, options.size)
        series.append([measure(command, "strong", arguments, ranks, options.cores) for ranks in options.ranks])
        grown = ((PROBLEMS[command](folder, options.size * ranks / 4), ranks) for ranks in options.ranks)
        series.append([measure(command, "weak", *case, options.cores) for case in grown])
    report(series, options.output)


if __name__ == "__main__":
    main()
