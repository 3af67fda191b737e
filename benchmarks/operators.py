"""Nonconvex problems on the user's own operator: stored, hidden in a MatShell, and with abilities.

Usage: operators.py [shell] [tomography] [variety]. Without a word it runs them all, in about three minutes. With
CRISP_RELEASED set to the build folder of another release, `variety` runs that too.
"""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import convex_problems as problems
import numpy as np
import skimage.data
import skimage.transform
from convex import WORK, run_crisp, run_loop, save
from convex_problems import Problem
from timing import BUILD, crisp, launch, print_table, timed

Rows = Iterator[Sequence[object]]
OUTPUT = WORK / "out.h5"
RELEASED = os.environ.get("CRISP_RELEASED")


def own_operator(grid: int, abilities: bool, ranks: int = 1) -> SimpleNamespace:
    printed = launch(BUILD / "examples/own_operator", "-grid", grid, "-abilities", int(abilities), ranks=ranks)
    return SimpleNamespace(**{name: float(value) for name, value in re.findall(r"^(\w+) +(\S+)$", printed, re.M)})


def shell() -> Rows:
    for grid, ranks in (33, 1), (63, 1), (127, 1), (127, 2):
        command = crisp("control", "-grid", grid, "-beta", 0.01, output=OUTPUT, ranks=ranks)
        able = min((own_operator(grid, True, ranks) for _ in range(3)), key=lambda run: run.seconds)
        plain = own_operator(grid, False, ranks)
        yield (
            *(f"{grid}²", ranks, f"{command.objective:.4f}", command.solve_seconds),
            *(f"{able.objective / command.objective:.3f}", able.seconds / command.solve_seconds),
            *(f"{plain.objective / command.objective:.3f}", int(plain.products), plain.seconds),
        )


def tomography() -> Rows:
    truth = skimage.transform.resize(
        skimage.data.shepp_logan_phantom(), (128, 128), order=0, anti_aliasing=False
    ).ravel()
    scan = problems.tomography(128, 30)
    for noise, beta in (0.1, 0.1), (0.3, 0.5), (1.0, 3.0):
        problem = replace(scan, b=problems.observe(scan.A, truth, noise), beta=beta)
        loop, _ = timed(partial(run_loop, problem, steps=3000), repeats=1)
        true = np.sum((problem.A @ truth - problem.b) ** 2) / 2 + beta * np.sum(np.sqrt(np.abs(problem.L @ truth)))
        stored, hidden = run_crisp(problem, "-penalty_p", 0.5)
        ratios = [(f"{run.objective / true:.4f}", run.solve_seconds / loop) for run in (stored, hidden)]
        yield noise, beta, loop, *ratios[0], *ratios[1]


def varied() -> Iterator[tuple[str, Problem, Sequence[object]]]:
    half, mcp = ("-penalty_p", 0.5), ("-penalty_type", "mcp", "-penalty_r", 0.3)
    yield "inpainting, MCP", problems.inpainting(False, 10), mcp
    yield "inpainting", problems.inpainting(False, 10), half
    yield "volume", problems.denoising(3, False, 10), half
    yield "nearest-neighbour graph", problems.graph(True, 10), half
    yield "1-D deconvolution", problems.deconvolution(10), half
    yield "deblurring", problems.deblurring(False, 10), half
    yield "deblurring, isotropic", problems.deblurring(True, 10), half
    yield "fused regression", problems.fused_regression(10), half
    yield "source from sensors", problems.source(10), half
    yield "trend filtering", problems.trend(2, 1), half


def variety() -> Rows:
    for name, problem, options in varied():
        row: list[object] = [name, problem.A.shape[1]]
        for program in [BUILD / "crisp", *([Path(RELEASED) / "crisp"] if RELEASED else [])]:
            run = crisp("solve", *save(problem), *options, output=OUTPUT, repeats=1, program=program)
            row += [f"{run.objective:.6g}{'' if run.converged else ', stalled'}", run.solve_seconds]
        yield row


def main() -> None:
    parts = sys.argv[1:] or ["shell", "tomography", "variety"]
    if "shell" in parts:
        header = ["Grid", "Ranks", "`crisp control`: J", "Seconds", "With abilities: J over it", "Time over it"]
        header += ["Without: J over it", "Products", "Seconds"]
        print_table("K⁻¹ as a MatShell, β = 0.01", header, shell())
    if "tomography" in parts:
        header = ["Noise", "β", "3,000 steps of the loop, s", "Stored: J over the true image's", "Time over the loop's"]
        print_table("A phantom at 128² from 30 views, p = ½", [*header, "MatShell: J", "Time"], tomography())
    if "variety" in parts:
        header = ["Problem", "Unknowns", "J", "Seconds", *(["Other release: J", "Seconds"] if RELEASED else [])]
        print_table("Stored matrices, p = ½ unless it says otherwise", header, variety())


if __name__ == "__main__":
    main()
