"""Colour recovery: its quality on photographs, its speed, and the default solver against jointsparse."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import h5py
import numpy as np
import scipy.ndimage
import skimage.data
from numpy.typing import NDArray
from PIL import Image
from timing import DATA, ROOT, crisp, print_table, verdict

Pixels: TypeAlias = NDArray[np.float64]

YIQ = np.array([[0.299, 0.587, 0.114], [0.595716, -0.274453, -0.321263], [0.211456, -0.522591, 0.311135]])
PAPER = ["-options_file", ROOT / "petsc-options" / "colorize-paper.opts"]
PLAIN = [*PAPER, "-tao_jointsparse_inner", 105, "-tao_jointsparse_outer", 1, "-joint_omega", 0]
KODAK = ["kodim03", "kodim19"]


def read(path: Path) -> Pixels:
    return np.asarray(Image.open(path).convert("RGB")) / 255


def psnr(result: Pixels, original: Pixels) -> float:
    return float(-10 * np.log10(np.mean(((result - original) @ YIQ[1:].T) ** 2)))


def degrade(original: Pixels, folder: Path) -> list[object]:
    """Writes the grey image, and the colour one blurred and four times coarser. Returns their options."""
    rows, columns, _ = original.shape
    blurred = scipy.ndimage.gaussian_filter(original, (2, 2, 0))
    coarse = blurred.reshape(rows // 4, 4, columns // 4, 4, 3).mean(axis=(1, 3))
    for name, pixels in ("gray", original @ YIQ[0]), ("color", coarse):
        Image.fromarray(np.round(255 * pixels).astype(np.uint8)).save(folder / f"{name}.png", compress_level=1)
    return ["-gray", folder / "gray.png", "-color", folder / "color.png", "-psf_sigma", 2]


def quality(folder: Path) -> Iterator[list[object]]:
    kodak = [DATA / "images" / f"{name}.png" for name in KODAK if DATA.is_dir()]
    others = ["astronaut.png", "chelsea.png", "coffee.png", "motorcycle_left.png", "rocket.jpg", "ihc.png"]
    for path in [*kodak, *(Path(skimage.data.__file__).parent / name for name in others)]:
        original = read(path)
        original = original[: len(original) // 4 * 4, : original.shape[1] // 4 * 4]
        command = ["colorize", *degrade(original, folder)]
        runs = [crisp(*command, *way, output=folder / "out.h5", repeats=1) for way in (PAPER, ["-curvelets", 0], [])]
        bicubic = Image.open(folder / "color.png").resize(original.shape[1::-1], Image.Resampling.BICUBIC)
        yield [path.stem, *(f"{psnr(x, original):.2f}" for x in [np.asarray(bicubic) / 255, *(run.x for run in runs)])]


def seconds(folder: Path, side: int, *options: object) -> float:
    """A larger image is the astronaut mirrored again and again, so that it has as much detail in each pixel."""
    photograph = np.pad(
        skimage.data.astronaut()[:500, :500] / 255, ((0, side - 500), (0, side - 500), (0, 0)), "symmetric"
    )
    run = crisp("colorize", *degrade(photograph, folder), *options, output=folder / "out.h5", repeats=1)
    return float(run.solve_seconds)


def speed(folder: Path) -> Iterator[list[object]]:
    default, plain = seconds(folder, 500), seconds(folder, 500, *PLAIN)
    yield [default, plain, default / plain, f"≤ 1: {verdict(default <= plain)}"]


def large(folder: Path) -> Iterator[list[object]]:
    small, big = seconds(folder, 500), seconds(folder, 2000)
    yield [small, big, big / small, f"≤ 24: {verdict(big <= 24 * small)}"]


def solvers(folder: Path) -> Iterator[list[object]]:
    """A Gaussian 200 × 1000 matrix, and 25 rows shared by 8 channels."""
    random = np.random.default_rng(0)
    x = np.zeros((1000, 8))
    x[:25] = random.standard_normal((25, 8))
    with h5py.File(folder / "case.h5", "w") as file:
        file["A"] = A = random.standard_normal((200, 1000)) / np.sqrt(200)
        file["b"] = A @ x + 0.01 * random.standard_normal((200, 8))
    for name, theta, omega in ("fixed v", "inf", 0), ("convex", 250, 0.01), ("not convex", 10, 0):
        for q in "1", "2", "inf":
            options = ["solve", "-A", folder / "case.h5", "-b", folder / "case.h5", "-certificate", 0, "-penalty_q", q]
            options += ["-joint_rho", 0.2, "-joint_theta", theta, "-joint_omega", omega, "-tao_type"]
            paper, ours = (
                crisp(*options, kind, output=folder / "out.h5", repeats=1) for kind in ("jointsparse", "crisp")
            )
            ratio, excess = paper.solve_seconds / ours.solve_seconds, ours.objective / paper.objective - 1
            yield [name, q, paper.solve_seconds, ours.solve_seconds, ratio, f"{excess:.0e}", verdict(ratio > 1)]


def main() -> None:
    """Arguments pick the tables. `large` takes over a minute and 7 GB, and runs only if it is named."""
    tables = {
        "quality": (
            quality,
            "Colour recovery: PSNR of I and Q in dB",
            ["Photograph", "Bicubic", "Joint sparsity", "Regression", "Both"],
        ),
        "speed": (speed, "Colour recovery at 500²: seconds", ["Default", "105 plain iterations", "Ratio", "Target"]),
        "large": (large, "Colour recovery: seconds by size", ["500²", "2000²", "Ratio", "Target"]),
        "solvers": (
            solvers,
            "Joint sparsity: seconds to a residual of 1e-8",
            ["Problem", "q", "jointsparse", "crisp", "Ratio", "Relative J", "Faster"],
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or ["quality", "speed", "solvers"]:
            rows, title, header = tables[name]
            print_table(title, header, rows(Path(folder)))


if __name__ == "__main__":
    main()
