"""How low the default solver gets on graphs: against dynamic programming on chains, and α-expansion on pictures.

Usage: minima.py [chains] [long] [pictures]. Without a word it runs them all, in about two minutes.
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
import skimage.color
import skimage.data
import skimage.transform
import tifffile
from numpy.typing import NDArray
from timing import crisp, print_table, timed

Array: TypeAlias = NDArray[Any]
Rows = Iterator[Sequence[object]]
FOLDER = tempfile.TemporaryDirectory()
OUTPUT = Path(FOLDER.name, "out.h5")
SIDE, NOISE, PICTURE_LEVELS, CHAIN_LEVELS = 192, 0.1, 48, 400
PICTURE_BETAS = {0: 0.02, 0.1: 0.025, 0.5: 0.04}


def power(jumps: Array, p: float) -> Array:
    return np.where(jumps != 0, np.abs(jumps) ** p, 0)


def signal(kind: str, n: int) -> Array:
    rng = np.random.default_rng(n)
    t = np.linspace(0, 1, n)
    clean = {
        "steps": lambda: rng.normal(size=n)[np.cumsum(rng.random(n) < 1 / 60)],
        "few steps": lambda: np.floor(7 * t**2) % 3,
        "waves": lambda: 2 * np.sin(n / 150 * t * (1 + t)) + (t > 0.4),
    }[kind]()
    return np.asarray(clean + 0.5 * rng.normal(size=n))


def solve_chain(data: Array, *options: object) -> SimpleNamespace:
    n = len(data)
    files = [Path(FOLDER.name, name) for name in ("A.npz", "L.npz", "b.npy")]
    scipy.sparse.save_npz(files[0], scipy.sparse.eye(n, format="csr"), compressed=False)
    scipy.sparse.save_npz(files[1], scipy.sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n), format="csr"), compressed=False)
    np.save(files[2], data)
    inputs = "-A", files[0], "-L", files[1], "-b", files[2], "-certificate", 0
    result: SimpleNamespace = crisp("solve", *inputs, *options, output=OUTPUT, repeats=1)
    return result


def programme_over_levels(data: Array, beta: float, p: float) -> float:
    levels = np.linspace(data.min(), data.max(), CHAIN_LEVELS)
    jumps, least = beta * power(levels[:, None] - levels, p), np.zeros(CHAIN_LEVELS)
    for value in data:
        least = (least + jumps).min(axis=1) + (levels - value) ** 2 / 2
    return float(least.min())


def chains() -> Rows:
    for kind in ("steps", "waves"):
        for p, beta in ((0.1, 1.5), (0.3, 1.5), (0.7, 3.0)):
            data = signal(kind, 3000)
            seconds, peer = timed(partial(programme_over_levels, data, beta, p), repeats=1)
            own = solve_chain(data, "-beta", beta, "-penalty_p", p)
            yield kind, p, f"{peer:.3f}", seconds, f"{own.objective / peer:.5f}", own.solve_seconds


def long_chains() -> Rows:
    penalties = {
        "Potts": ("-penalty_p", 0, "-beta", 3),
        "Mumford–Shah": ("-penalty_type", "truncated", "-penalty_p", 2, "-penalty_r", 0.3, "-beta", 30),
    }
    for name, options in penalties.items():
        for kind in ("steps", "few steps"):
            yield name, kind, *(solve_chain(signal(kind, 10**k), *options).solve_seconds for k in (4, 5, 6))


def noisy_pictures() -> Iterator[tuple[str, Array]]:
    sources = {
        "camera": skimage.data.camera(),
        "coins": skimage.data.coins(),
        "astronaut": skimage.color.rgb2gray(skimage.data.astronaut()),
        "text": skimage.data.text(),
        "phantom": skimage.data.shepp_logan_phantom(),
    }
    for seed, (name, source) in enumerate(sources.items()):
        clean = skimage.transform.resize(source, (SIDE, SIDE))
        yield name, clean + NOISE * np.random.default_rng(seed).normal(size=clean.shape)


def expand(data: Array, beta: float, p: float) -> float:
    from maxflow.fastmin import aexpansion_grid

    levels = np.linspace(0, 1, PICTURE_LEVELS)
    x = levels[aexpansion_grid((data[..., None] - levels) ** 2 / 2, beta * power(levels[:, None] - levels, p))]
    return float(np.sum((x - data) ** 2) / 2 + beta * sum(power(np.diff(x, axis=axis), p).sum() for axis in (0, 1)))


def restore(data: Array, beta: float, p: float, *options: object) -> SimpleNamespace:
    picture = Path(FOLDER.name, "in.tif")
    tifffile.imwrite(picture, data)
    model = "-prior", "anisotropic", "-penalty_p", p, "-beta", beta
    result: SimpleNamespace = crisp("restore", picture, *model, *options, output=OUTPUT, repeats=1)
    return result


def pictures() -> Rows:
    for name, data in noisy_pictures():
        for p, beta in PICTURE_BETAS.items():
            seconds, peer = timed(partial(expand, data, beta, p), repeats=1)
            own, plain = restore(data, beta, p), restore(data, beta, p, "-tao_crisp_effort", 0)
            ratios = (f"{result.objective / peer:.4f}" for result in (plain, own))
            yield name, p, f"{peer:.3f}", seconds, *ratios, own.solve_seconds / seconds


def main() -> None:
    parts = sys.argv[1:] or ["chains", "long", "pictures"]
    if "chains" in parts:
        header = "Signal", "p", f"J on {CHAIN_LEVELS} levels", "Its seconds", "Crisp's J over it", "Seconds"
        print_table("3,000 samples against dynamic programming", header, chains())
    if "long" in parts:
        print_table(
            "Seconds to the global minimum of a chain", ("Penalty", "Signal", "10⁴", "10⁵", "10⁶"), long_chains()
        )
    if "pictures" in parts:
        names = "Picture", "p", "Its J", "Its seconds", "J over it: effort 0", "Default", "Time over its"
        print_table(f"{SIDE}² pictures against α-expansion on {PICTURE_LEVELS} levels", names, pictures())


if __name__ == "__main__":
    main()
