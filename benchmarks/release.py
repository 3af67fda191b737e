"""This build beside another release, on one job of each kind. CRISP_RELEASED names the other's build folder.

The two take turns, and each time is the least of three. It takes about two minutes.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import designs
import numpy as np
import scipy.ndimage
import skimage.data
import tifffile
from timing import BUILD, crisp, print_table

Job = tuple[str, list[object]]


def jobs(folder: Path) -> Iterator[Job]:
    for design in (designs.dense(1000, 8000), designs.sparse(8000, 400000)):
        files = ["solve", *design.save(folder), "-certificate", 0]
        path = ["-choose", "last", "-path_count", 30, "-path_ratio", 0.02]
        yield f"{design.name}: lasso path", [*files, "-penalty_p", 1, *path]
        yield f"{design.name}: p = 1/2", [*files, "-beta", 0.15]
    rng, clean = np.random.default_rng(0), skimage.data.camera() / 255
    noisy, blurred = folder / "noisy.tif", folder / "blurred.tif"
    tifffile.imwrite(noisy, (clean + 0.1 * rng.normal(size=clean.shape)).astype("f4"))
    small = scipy.ndimage.gaussian_filter(clean[::2, ::2], 1.5)
    tifffile.imwrite(blurred, (small + 0.01 * rng.normal(size=small.shape)).astype("f4"))
    flat = ["-prior", "anisotropic"]
    yield "512², default prior", ["restore", noisy, "-beta", 0.03]
    yield "512², anisotropic, p = 1/2", ["restore", noisy, *flat, "-beta", 0.03]
    yield "512², anisotropic TV", ["restore", noisy, *flat, "-penalty_p", 1, "-beta", 0.08]
    yield "256², deblurring", ["restore", blurred, *flat, "-psf_sigma", 1.5, "-beta", 3e-4]
    yield "512², Mumford-Shah", ["segment", noisy, "-beta", 2, "-penalty_r", 0.1]
    for grid in (63, 127):
        yield f"control, {grid}²", ["control", "-grid", grid, "-beta", 0.01]


def rows(other: Path, folder: Path, repeats: int) -> Iterator[list[object]]:
    for name, arguments in jobs(folder):
        runs = [
            crisp(*arguments, output=folder / "out.h5", repeats=1, program=build / "crisp")
            for build in (other, BUILD) * repeats
        ]
        old, new = (min(run.solve_seconds for run in runs[side::2]) for side in (0, 1))
        yield [name, old, new, new / old, f"{runs[1].objective / runs[0].objective:.5f}"]


if __name__ == "__main__":
    if "CRISP_RELEASED" not in os.environ:
        print("The comparison of releases is skipped: CRISP_RELEASED is not set")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            found = rows(Path(os.environ["CRISP_RELEASED"]), Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 3)
            print_table("Beside another release", ["Job", "Its seconds", "Ours", "Time over its", "J over its"], found)
