"""Plots the error curves of Fornasier and Rauhut's Figures 2 to 4, for q = 1, 2 and infinity.

Usage: python3 examples/joint_error_curves.py [PHOTOGRAPH] [-o joint_error_curves.png] [--size 128]

The photograph, scikit-image's astronaut by default, is cropped and degraded as in the paper. Each curve is one run of
`crisp colorize`, whose result file has the error of I and Q at each iteration.
"""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import h5py
import numpy as np
import scipy.ndimage
import skimage.data
from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
CRISP = ROOT / os.environ.get("CRISP_BUILD", "build") / "crisp"
FIXED = "-joint_theta inf -joint_omega 0"
PANELS = {
    "Fixed weights": FIXED,
    "Adapted weights": "",
    "Fixed weights and TV": f"{FIXED} -tv 0.01",
    "Adapted weights and TV": "-tv 0.01",
}


def write_images(photograph: Image.Image, size: int, folder: Path) -> None:
    size = min(size, *photograph.size) // 4 * 4
    left, top = (photograph.width - size) // 2, (photograph.height - size) // 2
    original = photograph.convert("RGB").crop((left, top, left + size, top + size))
    original.save(folder / "original.png")
    original.convert("L").save(folder / "gray.png")
    blurred = scipy.ndimage.gaussian_filter(np.asarray(original), (2, 2, 0), output=float)
    coarse = blurred.reshape(size // 4, 4, size // 4, 4, 3).mean(axis=(1, 3))
    Image.fromarray(coarse.round().astype(np.uint8)).save(folder / "color.png")


def error_curve(folder: Path, options: str) -> list[float]:
    paper = ["-options_file", str(ROOT / "petsc-options" / "colorize-paper.opts")]
    files = "-gray gray.png -color color.png -original original.png -psf_sigma 2 -o out.h5"
    subprocess.run(
        [CRISP, "colorize", *paper, *f"{files} {options}".split()], cwd=folder, check=True, stdout=subprocess.PIPE
    )
    with h5py.File(folder / "out.h5") as result:
        return list(result["error"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photograph", nargs="?")
    parser.add_argument("-o", default="joint_error_curves.png")
    parser.add_argument("--size", type=int, default=128, help="the side of the crop")
    arguments = parser.parse_args()
    photograph = Image.open(arguments.photograph) if arguments.photograph else Image.fromarray(skimage.data.astronaut())
    figure = Figure(figsize=(10, 7), layout="constrained")
    with tempfile.TemporaryDirectory() as folder:
        write_images(photograph, arguments.size, Path(folder))
        for axes, (title, options) in zip(
            figure.subplots(2, 2, sharex=True, sharey=True).flat, PANELS.items(), strict=True
        ):
            for q in "1", "2", "inf":
                errors = error_curve(Path(folder), f"-penalty_q {q} {options}")
                axes.plot(range(1, len(errors)), errors[1:], label=f"q = {q}")
                print(f"{title}, q = {q}: {errors[-1]:.5f}")
            axes.set(title=title, xlabel="iteration", ylabel="RMS error of I and Q")
            axes.legend()
    figure.savefig(arguments.o)


if __name__ == "__main__":
    main()
