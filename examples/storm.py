"""The STORM experiments of Ghilli and Kunisch, Section 5.3, with three methods.

A frame lights a few random pixels of a 128 x 128 cross or phantom. It is blurred by a Gaussian of 8 such pixels, seen
by a camera of 128 x 128 or 16 x 16 pixels, and given white noise. The plot shows, against that noise, the share of the
emitters that are recovered, and the surplus (Error+) and missed (Error-) emitters of a frame.

    python3 examples/storm.py -o storm.png [--ranks 4] [--frames 6]
"""

import argparse
import itertools
import os
import shlex
import subprocess
import tempfile
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure
from scipy.special import erf

CRISP = Path(__file__).resolve().parents[1] / os.environ.get("CRISP_BUILD", "build") / "crisp"
SIZE, SIGMA = 128, 8.0
RADIUS = 1.5  # an emitter is recovered if it is found this near, in fine pixels
METHODS = {
    "default": "",
    "activeset": "-tao_type activeset -penalty_p 0.1 -tao_max_it 200",
    "FISTA": "-tao_type threshold -penalty_p 1 -tao_threshold_restart 0 -tao_max_it 3000",
}
MEASURES = ["location recovery [%]", "exact recovery [%]", "Error+", "Error-"]


def cross() -> np.ndarray:
    y, x = np.abs(np.mgrid[:SIZE, :SIZE] - (SIZE - 1) / 2)
    return 1.0 * ((np.minimum(x, y) < 3) & (np.maximum(x, y) < 48))


def phantom() -> np.ndarray:
    """The large ellipses of Shepp and Logan's phantom, with raised contrast."""
    y, x = np.mgrid[1 : -1 : SIZE * 1j, -1 : 1 : SIZE * 1j]
    image = np.zeros((SIZE, SIZE))
    for value, a, b, x0, y0, degrees in [
        (1.0, 0.69, 0.92, 0, 0, 0),
        (0.4, 0.6624, 0.874, 0, -0.0184, 0),
        (0.0, 0.11, 0.31, 0.22, 0, -18),
        (0.0, 0.16, 0.41, -0.22, 0, 18),
        (0.6, 0.21, 0.25, 0, 0.35, 0),
    ]:
        z = (x - x0 + 1j * (y - y0)) * np.exp(-1j * np.radians(degrees))
        image[(z.real / a) ** 2 + (z.imag / b) ** 2 < 1] = value
    return image


def film(image: np.ndarray, camera: int, noise: float, frames: int, emitters: int) -> tuple[np.ndarray, np.ndarray]:
    """The frames, and the true rows (frame, x, y, brightness). The noise is relative to a frame's norm."""
    rng = np.random.default_rng(0)
    edges = np.linspace(0, SIZE, camera + 1)
    blur = np.diff(erf((edges[:, None] - np.arange(SIZE) - 0.5) / (SIGMA * np.sqrt(2))), axis=0) / 2
    stack, truth = [], []
    for frame in range(1, frames + 1):
        y, x = rng.choice(np.argwhere(image), emitters, replace=False).T
        stack.append((blur[:, y] * image[y, x]) @ blur[:, x].T)
        truth.append(np.c_[np.full(emitters, frame), x + 0.5, y + 0.5, image[y, x]])
    clean = np.array(stack)
    return clean + rng.normal(0, noise * np.sqrt(np.mean(clean**2)), clean.shape), np.concatenate(truth)


def localize(stack: np.ndarray, options: str, ranks: int) -> np.ndarray:
    """The rows that `crisp localize` finds. A fine pixel is called 1 nm."""
    zoom = SIZE // stack.shape[1]
    launcher = f"{os.environ.get('MPIEXEC', 'mpirun')} -n {ranks}" if ranks > 1 else ""
    optics = f"-pixel_size_nm {zoom} -zoom {zoom} -psf_sigma_nm {SIGMA} -psf_fit 0 -camera_gain 1"
    with tempfile.TemporaryDirectory() as folder:
        with h5py.File(Path(folder, "stack.h5"), "w") as file:
            file["frames"] = stack
        line = [*shlex.split(launcher), str(CRISP), *f"localize stack.h5 {optics} {options} -o out.csv".split()]
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
        if done.returncode not in (0, 2):  # 2: a method reached its limit of steps
            raise RuntimeError(done.stderr)
        rows = [row.split(",") for row in Path(folder, "out.csv").read_text().splitlines()[1:]]
    return np.array(rows, float).reshape(-1, 9)[:, [1, 2, 3, 5]]


def measure(found: np.ndarray, truth: np.ndarray) -> list[float]:
    """MEASURES, pairing the closest first. Recovery is exact if the brightness is right to 10% too."""
    distances = np.hypot(*(found[:, None, 1:3] - truth[:, 1:3]).transpose(2, 0, 1))
    distances[found[:, None, 0] != truth[:, 0]] = np.inf
    located = exact = 0
    while distances.size and distances.min() <= RADIUS:
        i, j = np.unravel_index(distances.argmin(), distances.shape)
        distances[i, :] = distances[:, j] = np.inf
        located += 1
        exact += abs(found[i, 3] / truth[j, 3] - 1) < 0.1
    frames, total = truth[-1, 0], len(truth)
    return [100 * located / total, 100 * exact / total, (len(found) - located) / frames, (total - located) / frames]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", default="storm.png", help="the plot")
    parser.add_argument("--frames", type=int, default=3)
    parser.add_argument("--emitters", type=int, default=8, help="in a frame")
    parser.add_argument("--noise", type=float, nargs="+", default=[0.01, 0.03, 0.1])
    parser.add_argument("--cameras", type=int, nargs="+", default=[128, 16], choices=[128, 64, 32, 16])
    parser.add_argument("--ranks", type=int, default=1)
    settings = parser.parse_args()
    cases = list(itertools.product([cross, phantom], settings.cameras))
    figure = Figure(figsize=(14, 3 * len(cases)), layout="constrained")
    print("image    camera method      noise  located   exact  Error+  Error-")
    for (image, camera), plots in zip(cases, figure.subplots(len(cases), len(MEASURES)), strict=True):
        for method, options in METHODS.items():
            results = []
            for noise in settings.noise:
                stack, truth = film(image(), camera, noise, settings.frames, settings.emitters)
                results.append(measure(localize(stack, options, settings.ranks), truth))
                figures = "".join(f"{value:8.1f}" for value in results[-1])
                print(f"{image.__name__:8} {camera:6} {method:10} {noise:6} {figures}", flush=True)
            for plot, name, values in zip(plots, MEASURES, np.transpose(results), strict=True):
                plot.semilogx(settings.noise, values, "o-", label=method)
                plot.set(xlabel="noise", ylabel=name, title=f"{image.__name__}, {camera}² → {SIZE}²")
        plots[0].legend()
    figure.savefig(settings.o)


if __name__ == "__main__":
    main()
