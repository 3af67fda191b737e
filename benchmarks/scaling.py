"""Strong and weak scaling of solve (sparse, and tall), restore (a picture and a volume), control and localize.

Writes scaling.csv and scaling.png to the output folder, and prints tables. Times on more ranks than --cores mean
nothing, and are left out; the counts do not depend on the clock.
"""

import argparse
import csv
import os
import re
import tempfile
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import designs
import matplotlib.figure
import numpy as np
import scipy.ndimage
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
    repeated: float  # the share of them that every rank spends on the same work, where that grows with the problem
    iterations: float
    messages: float  # this and the next three are the largest rank's
    megabytes_sent: float
    reductions: float
    megabytes_held: float


def solve(folder: Path, size: float) -> list[object]:
    design = designs.sparse(round(2000 * size), round(200000 * size))
    return [*design.save(folder), "-beta", 0.15, "-certificate", 0, "-o", folder / "out.h5"]


def tall(folder: Path, size: float) -> list[object]:
    """More observations of the same 2,000 features, so that the support stays as it is."""
    rng = np.random.default_rng(0)
    rows = round(8000 * size)
    design = designs.observe("tall", rng.standard_normal((rows, 2000)) / rows**0.5, 100, rng)
    return [*design.save(folder), "-beta", 0.01, "-certificate", 0, "-o", folder / "out.h5"]


def restore(folder: Path, size: float) -> list[object]:
    side = round(768 * size**0.5)
    tifffile.imwrite(folder / "in.tif", designs.noisy_shapes(side, side).astype("f4"))
    return [folder / "in.tif", "-prior", "anisotropic", "-beta", 0.03, "-o", folder / "out.h5"]


def volume(folder: Path, size: float) -> list[object]:
    side = round(80 * size ** (1 / 3))
    rng = np.random.default_rng(0)
    pores = 0.3 + 0.4 * (scipy.ndimage.gaussian_filter(rng.normal(size=(side,) * 3), 5) > 0)
    tifffile.imwrite(folder / "in.tif", (pores + 0.15 * rng.normal(size=pores.shape)).astype("f4"))
    return [folder / "in.tif", "-prior", "anisotropic", "-beta", 0.05, "-o", folder / "out.h5"]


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
    f.__name__: f for f in (solve, tall, restore, volume, control, localize)
}
COMMANDS = {"tall": "solve", "volume": "restore"}


def figure_in(text: str, pattern: str) -> float:
    found = re.search(pattern, text, re.MULTILINE)
    return float(found[1]) if found else np.nan


@dataclass
class Traffic:
    """Each count is the largest rank's."""

    text: str
    messages: float
    megabytes_sent: float
    megabytes_held: float


def monitored(path: Path) -> tuple[float, float]:
    """The messages and bytes that one rank sent: its own (E), and those within collectives (I)."""
    lines = re.findall(r"^[EI]\t\d+\t\d+\t(\d+) bytes\t(\d+) msgs", path.read_text(), re.MULTILINE)
    return sum(float(count) for _, count in lines), sum(float(size) for size, _ in lines)


def count_traffic(program: Path, arguments: list[object], ranks: int) -> Traffic:
    """Open MPI's monitoring misses persistent requests, with which PETSc sends halos. So PETSc's own counts are added,
    less a rank's mean share of the set-up of halos, which both see. They come from a second run, since printing them
    takes thousands of messages."""
    before = dict(ENVIRONMENT)
    if ranks > (os.cpu_count() or 1):
        ENVIRONMENT["OMPI_MCA_mpi_yield_when_idle"] = "1"
    text = launch(program, *arguments, "-log_view", "-memory_view", ranks=ranks)
    with tempfile.TemporaryDirectory() as folder:
        ENVIRONMENT.update(
            OMPI_MCA_pml_monitoring_enable="2",
            OMPI_MCA_pml_monitoring_enable_output="3",
            OMPI_MCA_pml_monitoring_filename=f"{folder}/rank",
        )
        if "OMPI_MCA_pml" in ENVIRONMENT:
            ENVIRONMENT["OMPI_MCA_pml"] += ",monitoring"
        if ranks > 1:
            launch(program, *arguments, ranks=ranks)
        counts = np.max([(0.0, 0.0), *map(monitored, Path(folder).glob("rank.*.prof"))], axis=0)
    ENVIRONMENT.clear()
    ENVIRONMENT.update(before)
    set_up = re.search(r"^SFSetUp +(?:\S+ +){6}(\S+) (\S+)", text, re.MULTILINE)
    twice, length = (float(set_up[1]) / ranks, float(set_up[2])) if set_up else (0, 0)
    counts -= twice, twice * length
    return Traffic(
        text,
        counts[0] + figure_in(text, r"^MPI (?:Msg Count|Messages): +(\S+)"),
        (counts[1] + figure_in(text, r"^MPI (?:Msg Len \(bytes\)|Message Lengths): +(\S+)")) / 1e6,
        figure_in(text, r"process memory: +total \S+ max (\S+)") / 1e6,
    )


def measure(command: str, study: str, arguments: list[object], ranks: int, cores: int) -> Run:
    print(f"{study} scaling of {command}, ranks: {ranks}", flush=True)
    traffic = count_traffic(BUILD / "crisp", [COMMANDS.get(command, command), *arguments], ranks)
    text = traffic.text
    seconds = figure_in(text, r"([\d.e+-]+) s[,)]")
    shared = [figure_in(text, rf"^Crisp{event} +\d+ \S+ (\S+)") for event in ("Descend", "Search")]
    return Run(
        command,
        study,
        ranks,
        seconds if ranks <= cores else np.nan,
        np.nansum(shared) / seconds if command == "solve" else 0.0,
        figure_in(text, r"(\d+) iterations"),
        traffic.messages,
        traffic.megabytes_sent,
        figure_in(text, r"^MPI Reductions: +(\S+)"),
        traffic.megabytes_held,
    )


def extrapolate(runs: list[Run], count: str) -> float:
    """The power law through the last two runs, at the model's number of ranks."""
    (p0, v0), (p1, v1) = [(run.ranks, max(getattr(run, count), 1e-9)) for run in runs[-2:]]
    return float(v1 * (MODEL_RANKS / p1) ** (np.log(v1 / v0) / np.log(p1 / p0)))


def project(runs: list[Run]) -> list[object]:
    """The weak study at many ranks: the first run's work on each, repeated work for all, and communication."""
    first = runs[0]
    computing = first.seconds * (1 - first.repeated + first.repeated * MODEL_RANKS / first.ranks)
    # Reductions are charged by their levels, so the messages of those are left out: at least one a level.
    direct = [replace(run, messages=run.messages - run.reductions * np.log2(run.ranks)) for run in runs]
    messages, megabytes, reductions = (extrapolate(direct, key) for key in ("messages", "megabytes_sent", "reductions"))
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
            panel.set(title=f"{study}: {count.replace('_', ' ')}", xlabel="ranks")
            if any(np.isfinite(line.get_ydata()).any() for line in panel.get_lines()):
                panel.set_yscale("log")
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
    parser.add_argument("--counts", type=int, nargs="*", default=[], help="more ranks, for the weak study alone")
    parser.add_argument("--cores", type=int, default=int(os.environ.get("SLURM_NTASKS", os.cpu_count() or 1)))
    parser.add_argument("--size", type=float, default=1, help="scales the strong problem, and a rank's weak one")
    parser.add_argument("--commands", nargs="+", choices=list(PROBLEMS), default=list(PROBLEMS))
    parser.add_argument("--output", type=Path, default=Path("scaling"))
    options = parser.parse_args()
    folder = options.output / "inputs"
    folder.mkdir(parents=True, exist_ok=True)
    series, weak_ranks = [], sorted({*options.ranks, *options.counts})
    for command in options.commands:
        arguments = PROBLEMS[command](folder, options.size)
        series.append([measure(command, "strong", arguments, ranks, options.cores) for ranks in options.ranks])
        grown = ((PROBLEMS[command](folder, options.size * ranks / 4), ranks) for ranks in weak_ranks)
        series.append([measure(command, "weak", *case, options.cores) for case in grown])
    report(series, options.output)


if __name__ == "__main__":
    main()
