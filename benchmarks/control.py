"""crisp control: the default solver against `monotone`, and the inner iterations as the grid grows.

It takes about half a minute. `--large` adds the 511 x 511 grid, and under a minute.
"""

import argparse
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import ROOT, crisp, print_table, verdict

BETA = 1e-2
BEST_KNOWN = {1e-3: 1.351894, 1e-2: 8.724247, 0.1: 67.760897, 1.0: 426.743837}
TARGET_RATIO = 30
# The inner iterations of `monotone` peak at its fourth step.
MONOTONE_STEPS = 5


def monotone_options(name: str) -> list[object]:
    return ["-options_file", ROOT / "petsc-options" / f"control-{name}.opts"]


def against_monotone(output: Path) -> Iterator[list[object]]:
    default = crisp("control", "-beta", BETA, output=output)
    yield ["default", default.solve_seconds, f"{default.objective:.4f}", "", ""]
    for name in ("direct", "block"):
        result = crisp("control", "-beta", BETA, *monotone_options(name), output=output, repeats=1)
        ratio = result.solve_seconds / default.solve_seconds
        met = ratio >= TARGET_RATIO and default.objective < result.objective
        yield [f"`monotone`, {name}", result.solve_seconds, f"{result.objective:.4f}", ratio, verdict(met)]


def reference_rows(output: Path) -> Iterator[list[object]]:
    for beta, best in BEST_KNOWN.items():
        alone = crisp("control", "-beta", beta, "-tao_crisp_effort", 0, output=output, repeats=1)
        results = [crisp("control", "-beta", beta, output=output, ranks=ranks, repeats=1) for ranks in (1, 2, 3)]
        yield [beta, str(best), *(f"{result.objective / best:.3f}" for result in (alone, *results))]


def most_iterations(stdout: str) -> int:
    return max(int(count) for count in re.findall(r"converge.* iterations (\d+)", stdout))


def growing_grids(output: Path, grids: list[int]) -> Iterator[list[object]]:
    block = [*monotone_options("block"), "-monotone_fieldsplit_control_ksp_converged_reason"]
    for grid in grids:
        problem = ["control", "-grid", grid, "-beta", BETA]
        default = crisp(*problem, "-newton_ksp_converged_reason", output=output, ranks=2, repeats=1)
        monotone = crisp(*problem, *block, "-tao_max_it", MONOTONE_STEPS, output=output, ranks=2, repeats=1)
        yield [
            f"{grid}²",
            default.solve_seconds,
            default.iterations,
            most_iterations(default.stdout),
            monotone.solve_seconds,
            most_iterations(monotone.stdout),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    grids = [63, 127, 255, 511] if parser.parse_args().large else [63, 127, 255]
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "out.h5"
        print_table(
            f"Elliptic control, 63², β = {BETA}, one rank",
            ["Solver", "Seconds", "J", "Time over the default's", f"{TARGET_RATIO}× and lower"],
            against_monotone(output),
        )
        print_table(
            "Elliptic control, 63²: J over the best known",
            ["β", "Best known J", "Splitting alone", "1 rank", "2 ranks", "3 ranks"],
            reference_rows(output),
        )
        print_table(
            f"Elliptic control on two ranks, β = {BETA}",
            [
                "Grid",
                "Default: seconds",
                "Iterations",
                "Most CG steps in a Newton step",
                f"`monotone`, block: seconds for {MONOTONE_STEPS} steps",
                "Most CG steps in one",
            ],
            growing_grids(output, grids),
        )


if __name__ == "__main__":
    main()
