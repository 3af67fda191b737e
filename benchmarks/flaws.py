"""The quality of `crisp restore`, with no option but the PSF, on pictures with the flaws of real ones.

Usage: flaws.py [photons] [shared] [impulses] [holes] [border] [white].
Without a word it runs them all. `white` needs CRISP_RELEASED, the build folder of another release.
The figures are PSNR in dB, and do not depend on the machine's load.
"""

import io
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.ndimage as nd
import scipy.optimize
import skimage.data
import tifffile
from numpy.typing import NDArray
from PIL import Image
from skimage.restoration import denoise_tv_chambolle
from timing import BUILD, crisp, print_table

Array: TypeAlias = NDArray[Any]
Rows = Iterator[Sequence[object]]
Flaw: TypeAlias = Callable[[Array, np.random.Generator], Array]
FOLDER = tempfile.TemporaryDirectory()
INPUT, PSF, OUTPUT = (Path(FOLDER.name, name) for name in ("in.tif", "psf.npy", "out.h5"))
SIDE = 256
GREY = "camera", "cell", "moon", "coins", "text", "page", "clock", "brick", "grass", "gravel", "microaneurysms"
COLOUR = "astronaut", "coffee", "chelsea", "rocket", "retina", "hubble_deep_field", "immunohistochemistry"
TWENTY = *GREY, *COLOUR, "shepp_logan_phantom", "checkerboard"
FEW = "camera", "cell", "coins", "moon", "astronaut", "chelsea"


def picture(name: str, side: int = SIDE) -> Array:
    """The middle of one of scikit-image's pictures."""
    whole: Array = skimage.util.img_as_float(getattr(skimage.data, name)())
    top, left = (max(extent - side, 0) // 2 for extent in whole.shape[:2])
    return whole[top : top + side, left : left + side]


def psnr(x: Array, clean: Array) -> float:
    return float(-10 * np.log10(np.mean((x - clean) ** 2)))


def restore(data: Array, clean: Array, *options: object, program: Path = BUILD / "crisp") -> tuple[float, str]:
    """The PSNR, and what `restore` found."""
    tifffile.imwrite(INPUT, data, photometric="rgb" if data.ndim == 3 else None)
    result = crisp("restore", INPUT, *options, output=OUTPUT, repeats=1, program=program)
    return psnr(result.x, clean), ", ".join(re.findall(r"^impulses|growing|shared|open(?= \()", result.stdout, re.M))


def tuned_tv(data: Array, clean: Array) -> float:
    def loss(log_weight: float) -> float:
        axis = 2 if data.ndim == 3 else None
        return -psnr(denoise_tv_chambolle(data, np.exp(log_weight), 2e-5, 300, channel_axis=axis), clean)

    return float(-scipy.optimize.minimize_scalar(loss, bounds=(-6, 0.5), options={"xatol": 0.1}).fun)


def best_median(data: Array, clean: Array) -> float:
    return max(psnr(nd.median_filter(data, (side, side, 1)[: data.ndim]), clean) for side in (3, 5))


def convolve(x: Array, kernel: Array) -> Array:
    blurred: Array = nd.convolve(x, kernel.reshape(kernel.shape + (1,) * (x.ndim - 2)))
    return blurred


def white(sigma: float) -> Flaw:
    return lambda x, rng: x + sigma * rng.normal(size=x.shape)


def photons(peak: float, read: float = 0) -> Flaw:
    return lambda x, rng: (rng.poisson(peak * x) + read * rng.normal(size=x.shape)) / peak


def grain(sigma: float, width: float) -> Flaw:
    def spoil(x: Array, rng: np.random.Generator) -> Array:
        noise: Array = nd.gaussian_filter(rng.normal(size=x.shape), (width, width, 0)[: x.ndim])
        return x + sigma / float(noise.std()) * noise

    return spoil


def enlarged(x: Array, rng: np.random.Generator) -> Array:
    """The noise of a picture that was enlarged by a half, with cubic splines."""
    noise: Array = nd.zoom(rng.normal(size=x.shape), (1.5, 1.5, 1)[: x.ndim])
    return x + 0.05 * noise[: x.shape[0], : x.shape[1]]


def demosaiced(x: Array, rng: np.random.Generator) -> Array:
    """The noise of a Bayer sensor after bilinear interpolation. A grey picture gets that of green."""
    i, j = np.indices(x.shape[:2]) % 2
    square, cross = np.outer([1, 2, 1], [1, 2, 1]) / 4, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
    raw = 0.05 * rng.normal(size=i.shape)
    planes = [
        convolve(raw * sites, kernel) for sites, kernel in ((i + j == 0, square), (i != j, cross), (i * j, square))
    ]
    return x + (np.dstack(planes) if x.ndim == 3 else planes[1])


def jpeg(x: Array, rng: np.random.Generator) -> Array:
    file = io.BytesIO()
    Image.fromarray(np.round(255 * white(0.05)(x, rng).clip(0, 1)).astype("u1")).save(file, "jpeg", quality=70)
    return np.asarray(Image.open(file)) / 255


def impulses(share: float, sigma: float, stuck: bool = True) -> Flaw:
    def spoil(x: Array, rng: np.random.Generator) -> Array:
        values = rng.random(x.shape)
        return np.where(rng.random(x.shape) < share, values.round() if stuck else values, white(sigma)(x, rng))

    return spoil


PHOTONS = {"3 photons": photons(3), "30 photons": photons(30), "200 photons, read noise 3": photons(200, 3)}
SHARED = {"blurred by 0.7": grain(0.06, 0.7), "blurred by 1.2": grain(0.04, 1.2)}
SHARED |= {"enlarged": enlarged, "demosaiced": demosaiced, "JPEG": jpeg}
IMPULSES = {"0.5% stuck, noise 0.05": impulses(0.005, 0.05), "8% stuck": impulses(0.08, 0.01)}
IMPULSES |= {"40% stuck": impulses(0.4, 0.01), "2% random": impulses(0.02, 0.02, False)}
IMPULSES |= {"15% random": impulses(0.15, 0.02, False)}
DISC = np.hypot(*np.mgrid[-4:5, -4:5]) <= 4
PSFS = {"streak": np.eye(11)[::-1] / 11, "disc": DISC / DISC.sum()}
PSFS["Gaussian"] = nd.gaussian_filter(np.pad([[1.0]], 6), 1.5)


def row(case: Sequence[str], own: float, peer: float, found: str) -> Sequence[object]:
    return *case, f"{own:.2f}", f"{peer:.2f}", f"{own - peer:+.2f}", found


def against(peer: Callable[[Array, Array], float], flaws: dict[str, Flaw]) -> Rows:
    for kind, flaw in flaws.items():
        for name in FEW:
            clean = picture(name)
            data = flaw(clean, np.random.default_rng(0))
            own, found = restore(data, clean)
            yield row((kind, name), own, peer(data, clean), found)


def holes() -> Rows:
    for name in FEW:
        clean, rng = picture(name), np.random.default_rng(0)
        data = white(0.05)(clean, rng)
        own, found = restore(np.where(rng.random(data.shape) < 0.02, np.nan, data), clean)
        yield row(("2% NaN", name), own, restore(data, clean)[0], found)


def border() -> Rows:
    inside = np.s_[32:-32, 32:-32]
    for kind, psf in PSFS.items():
        np.save(PSF, psf)
        for name in "camera", "coins", "moon", "chelsea":
            scene = picture(name)
            clean = scene[inside]
            noise = 0.004 * np.random.default_rng(0).normal(size=clean.shape)
            own, found = restore(convolve(scene, psf)[inside] + noise, clean, "-psf", PSF)
            yield row((kind, name), own, restore(convolve(clean, psf) + noise, clean, "-psf", PSF)[0], found)


def white_noise() -> Rows:
    for sigma in 0.02, 0.08:
        for name in TWENTY:
            clean = picture(name)
            data = white(sigma)(clean, np.random.default_rng(0))
            own, found = restore(data, clean)
            released = restore(data, clean, program=Path(os.environ["CRISP_RELEASED"], "crisp"))[0]
            yield row((f"noise {sigma}", name), own, released, found)


def main() -> None:
    tables = {
        "photons": ("Photon counts", "Tuned TV", against(tuned_tv, PHOTONS)),
        "shared": ("Noise that neighbours share", "Tuned TV", against(tuned_tv, SHARED)),
        "impulses": ("Impulses", "The better median", against(best_median, IMPULSES)),
        "holes": ("Lost pixels", "Without them", holes()),
        "border": ("A blurred picture cut from a scene", "If it reflects", border()),
        "white": ("White noise", "The release", white_noise()),
    }
    for part in sys.argv[1:] or tables:
        if part == "white" and "CRISP_RELEASED" not in os.environ:
            print("White noise is skipped: CRISP_RELEASED is not set")
            continue
        title, peer, rows = tables[part]
        print_table(title, ("Flaw", "Picture", "`restore`", peer, "Difference", "Found"), rows)


if __name__ == "__main__":
    main()
