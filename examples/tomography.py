"""Reconstructs a slice from a quarter of its X-ray views, with a matrix-free projector.

    python3 examples/tomography.py [SCAN.h5 | --phantom] [-o tomography.png]

It draws filtered back-projection, total variation and p = 1/2 side by side. A scan is a parallel-beam file in the Data
Exchange format. The default is ../shared/data/tomography/tooth.h5, or a phantom if that is absent. It needs the Python
package (`pip install .`), SciPy and Matplotlib, and h5py for a scan.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import crisp
import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
TOOTH = Path(__file__).resolve().parents[2] / "shared/data/tomography/tooth.h5"


class Projector:
    """Parallel rays through a square image. In each view a pixel is shared by the two nearest cells of the detector."""

    def __init__(self, size: int, angles: Array) -> None:
        self.size, self.angles = size, angles
        self.shape = (len(angles) * size, size * size)
        self.margin = size // 4 + 2  # the corners fall beside the detector

    def views(self) -> Iterator[tuple[NDArray[np.intp], Array]]:
        """For each pixel, the cell before it and the share of the next one."""
        centre = (self.size - 1) / 2
        offsets = np.arange(self.size) - centre
        for angle in self.angles:
            places = np.add.outer(centre + self.margin - offsets * np.sin(angle), offsets * np.cos(angle)).ravel()
            cells = places.astype(np.intp)
            yield cells, places - cells

    def matvec(self, image: Array) -> Array:
        sinogram = np.empty((len(self.angles), self.size + 2 * self.margin))
        for row, (cells, shares) in zip(sinogram, self.views(), strict=True):
            passed_on = np.bincount(cells, image * shares, len(row))
            row[:] = np.bincount(cells, image, len(row)) - passed_on + np.roll(passed_on, 1)
        return sinogram[:, self.margin : -self.margin].ravel()

    def rmatvec(self, sinogram: Array) -> Array:
        rows = np.pad(sinogram.reshape(-1, self.size), ((0, 0), (self.margin, self.margin)))
        image = np.zeros(self.size**2)
        for row, slopes, (cells, shares) in zip(rows, np.diff(rows), self.views(), strict=True):
            image += row.take(cells) + slopes.take(cells) * shares
        return image


def phantom_scan(size: int) -> tuple[Array, Array, Array]:
    """The sinogram, its angles and the true image. The rays are traced on a finer grid than the solver's."""
    fine = 3
    y, x = np.meshgrid(*2 * [(2 * np.arange(fine * size) + 1) / (fine * size) - 1], indexing="ij")
    image = np.zeros_like(x)
    ellipses = [(0, 0, 0.8, 0.92, 1), (0, 0, 0.72, 0.84, 0.4), (-0.3, -0.2, 0.2, 0.4, 0.1), (0.3, -0.3, 0.24, 0.2, 0.7)]
    ellipses += [
        (0.3, 0.12, 0.14, 0.1, 0.5),
        *((0.2 * k - 0.36, 0.5, 0.08 - 0.015 * k, 0.08 - 0.015 * k, 0.8) for k in range(4)),
    ]
    for across, down, width, height, density in ellipses:
        image[((x - across) / width) ** 2 + ((y - down) / height) ** 2 < 1] = density
    angles = np.linspace(0, np.pi, size, endpoint=False)
    sinogram = Projector(fine * size, angles).matvec(image.ravel()).reshape(-1, size, fine).mean(axis=2) / fine
    sinogram += 0.015 * sinogram.max() * np.random.default_rng(0).standard_normal(sinogram.shape)
    return sinogram, angles, image.reshape(size, fine, size, fine).mean(axis=(1, 3))


def measured_scan(path: Path, axis: float, size: int) -> tuple[Array, Array]:
    """The first slice's sinogram, centred on the axis and binned to at most `size` cells, and its angles."""
    import h5py

    with h5py.File(path) as file:
        counts, dark, white = (file[f"exchange/{name}"][:, 0] for name in ("data", "data_dark", "data_white"))
        angles = np.radians(file["exchange/theta"][()])
    absorption = -np.log(np.maximum((counts - dark.mean(axis=0)) / (white.mean(axis=0) - dark.mean(axis=0)), 1e-3))
    width = int(2 * min(axis + 0.5, counts.shape[1] - axis - 0.5))
    binning = -(-width // size)
    width -= width % binning
    first = round(axis + 0.5 - width / 2)
    return absorption[:, first : first + width].reshape(len(angles), -1, binning).mean(axis=2, dtype=float), angles


def filtered_back_projection(sinogram: Array, angles: Array) -> Array:
    """With the ramp filter of Ramachandran and Lakshminarayanan, inside the circle that every view sees."""
    size = sinogram.shape[1]
    lags = np.arange(1 - size, size)
    ramp = np.where(lags == 0, 0.25, -(lags % 2) / (np.pi * np.maximum(abs(lags), 1)) ** 2)
    filtered = np.array([np.convolve(row, ramp, "valid") for row in sinogram])
    image = Projector(size, angles).rmatvec(filtered).reshape(size, size) * np.pi / len(angles)
    return image * (np.hypot(*(np.indices(image.shape) - (size - 1) / 2)) < size / 2)


def differences(size: int) -> sp.spmatrix:
    along, same = sp.diags([-1.0, 1.0], [0, 1], shape=(size - 1, size)), sp.identity(size)
    return sp.vstack([sp.kron(along, same), sp.kron(same, along)])


def reconstruct(sinogram: Array, angles: Array, beta: float) -> dict[str, Array]:
    size = sinogram.shape[1]
    images = {"Filtered back-projection": filtered_back_projection(sinogram, angles)}
    A, L = Projector(size, angles), differences(size)
    for title, p, weight in ("Total variation", 1, beta), ("p = ½", 0.5, beta / 2):
        found = crisp.solve(A, sinogram.ravel(), L, beta=weight, p=p)
        print(f"{title}\n{found.report}")
        images[title] = found.x.reshape(size, size)
    return images


def draw(images: dict[str, Array], output: Path) -> None:
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(1, len(images)), images.items(), strict=True):
        axes.imshow(image, cmap="gray", vmin=0, vmax=1.1, interpolation="nearest")
        axes.set_title(title)
        axes.set_axis_off()
    figure.savefig(output, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scan", nargs="?", type=Path, default=TOOTH if TOOTH.exists() else None)
    parser.add_argument("--phantom", action="store_true", help="use the phantom even if there is a scan")
    parser.add_argument("--axis", type=float, default=295.5, help="the cell on the scan's axis of rotation")
    parser.add_argument("--size", type=int, default=128, help="the most pixels along a side")
    parser.add_argument("--beta", type=float, default=6, help="the weight of TV, for densities of about 1")
    parser.add_argument("-o", dest="output", type=Path, default="tomography.png")
    options = parser.parse_args()

    if options.scan and not options.phantom:
        sinogram, angles = measured_scan(options.scan, options.axis, options.size)
        reference, name = filtered_back_projection(sinogram, angles), "the back-projection of all views"
    else:
        (sinogram, angles, reference), name = phantom_scan(options.size), "the phantom"
    unit = float(np.quantile(reference, 0.99))
    images = reconstruct(sinogram[::4] / unit, angles[::4], options.beta)
    print(f"From {len(angles[::4])} of {len(angles)} views, the relative distance to {name} is")
    for title, image in images.items():
        print(f"  {np.linalg.norm(unit * image - reference) / np.linalg.norm(reference):.3f}  {title}")
    draw(images, options.output)


if __name__ == "__main__":
    main()
