"""`crisp restore` against scikit-image, prox_tv and PyProximal, and how it grows with the image and the ranks.

Usage: images.py [quality] [speed] [growth] [ranks] [convex] [proximal] [large].
Without a word it runs all but the first, which needs shared/data, and the last. `large` adds 4096² and PyProximal at
2048², and takes long.
"""

import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import scipy.ndimage
import scipy.optimize
import scipy.sparse
import scipy.sparse.csgraph
import skimage.data
import tifffile
from numpy.typing import NDArray
from PIL import Image
from skimage.restoration import denoise_tv_chambolle
from timing import BUILD, DATA, crisp, launch, print_table, timed, verdict

Array: TypeAlias = NDArray[Any]
Rows = Iterator[Sequence[object]]
FOLDER = tempfile.TemporaryDirectory()
INPUT, OUTPUT = Path(FOLDER.name, "in.tif"), Path(FOLDER.name, "out.h5")
NOISE, BETA, TV_BETA = 0.1, 0.03, 0.07
BLUR, BLUR_NOISE, BLUR_BETA = 2.0, 0.01, 4e-4
HALF = ("-prior", "anisotropic", "-penalty_p", 0.5)


def observe(clean: Array, noise: float, blur: float = 0) -> Array:
    """Degrades a picture, and leaves it in INPUT."""
    data: Array = scipy.ndimage.gaussian_filter(clean, blur) + noise * np.random.default_rng(0).normal(size=clean.shape)
    tifffile.imwrite(INPUT, data)
    return data


def camera(side: int) -> Array:
    """Mirrored copies of one 512² photograph, so that every size has the same content."""
    return np.pad(skimage.data.camera() / 255, (0, side - 512), mode="symmetric")


def restore(*options: object, ranks: int = 1, repeats: int = 2) -> SimpleNamespace:
    result: SimpleNamespace = crisp("restore", INPUT, *options, output=OUTPUT, ranks=ranks, repeats=repeats)
    return result


def objective(x: Array, b: Array, beta: float, p: float, blur: float = 0, isotropic: bool = False) -> float:
    down, along = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
    terms = np.hypot(down, along) if isotropic else np.abs([down, along])
    return float(np.sum((scipy.ndimage.gaussian_filter(x, blur) - b) ** 2) / 2 + beta * np.sum(terms**p))


def psnr(x: Array, clean: Array) -> float:
    return float(-10 * np.log10(np.mean((x - clean) ** 2)))


def best_tv_psnr(data: Array, clean: Array, noise: float) -> float:
    def loss(log_weight: float) -> float:
        x = denoise_tv_chambolle(data, weight=noise * np.exp(log_weight), eps=1e-6, max_num_iter=500)
        return -psnr(x, clean)

    return float(-scipy.optimize.minimize_scalar(loss, bounds=(-1.5, 1), options={"xatol": 0.05}).fun)


def quality() -> Rows:
    pictures = {
        name: np.asarray(Image.open(DATA / f"images/{name}.png")) / 255 for name in ("cameraman", "house", "boat")
    }
    for name, clean in {**pictures, "phantom": skimage.data.shepp_logan_phantom()}.items():
        for noise in (0.05, 0.1):
            tv = best_tv_psnr(observe(clean, noise), clean, noise)
            result = restore(*(HALF if name == "phantom" else ()), repeats=1)
            own, lead = psnr(result.x, clean), 4 if name == "phantom" else 0
            yield name, noise, result.noise, result.beta, f"{own:.2f}", f"{tv:.2f}", verdict(own >= tv + lead)


def speed() -> Rows:
    data = observe(camera(512), NOISE)
    own = restore(*HALF, "-beta", BETA).solve_seconds
    peer, _ = timed(lambda: denoise_tv_chambolle(data, weight=TV_BETA, eps=1e-6, max_num_iter=500), repeats=2)
    yield own, peer, peer / own, verdict(own <= peer)


def measured(side: int, ranks: int) -> tuple[float, float]:
    """The seconds, and the largest rank's peak of resident bytes for each pixel of the whole image."""
    command = BUILD / "crisp", "restore", INPUT, *HALF, "-beta", BETA, "-o", OUTPUT
    peaks = Path(FOLDER.name, f"peaks-{side}-{ranks}")
    stdout = launch(Path("/usr/bin/time"), "-a", "-o", peaks, "-f", "%M", *command, ranks=ranks)
    seconds = re.findall(r"converged \(\d+ iterations, (\S+) s", stdout)[0]
    return float(seconds), 1024 * max(map(int, peaks.read_text().split())) / side**2


def growth(sides: Sequence[int]) -> Rows:
    smallest = 0.0
    for side in sides:
        observe(camera(side), NOISE)
        (one, memory), (two, memory_of_two) = measured(side, 1), measured(side, 2)
        smallest = smallest or one
        met = one <= 24 * smallest and memory <= 400 and one >= 1.6 * two and memory_of_two < memory
        yield f"{side}²", one, one / smallest, one / two, memory, memory_of_two, verdict(met) if side == 2048 else ""


def ceiling() -> Rows:
    """Two unrelated runs on half the image each exchange nothing, so they show what the machine allows two ranks."""
    half = observe(camera(1024), NOISE)[:512]
    one, two = measured(1024, 1)[0], measured(1024, 2)[0]
    tifffile.imwrite(INPUT, half)

    def run_half(name: str) -> float:
        return float(
            crisp("restore", INPUT, *HALF, "-beta", BETA, output=OUTPUT.with_stem(name), repeats=1).solve_seconds
        )

    alone = run_half("a")
    with ThreadPoolExecutor(2) as pool:
        together = max(pool.map(run_half, "ab"))
    yield one / two, 2 * alone / together


def first_to_reach(goal: float, score: Callable[[Array], float], runs: Sequence[Sequence[object]]) -> float:
    """The time of the first of these ever more careful runs that ends at or below the goal."""
    for options in runs:
        result = restore(*options, repeats=1)
        if score(result.x) <= goal:
            return float(min(result.solve_seconds, restore(*options, repeats=1).solve_seconds))
    return float("inf")


def convex_row(prior: str, peer_name: str, solve: Callable[[], Array], data: Array) -> Sequence[object]:
    def score(x: Array) -> float:
        return objective(x, data, TV_BETA, 1, isotropic=prior == "isotropic")

    peer, x = timed(solve, repeats=2)
    options = "-prior", prior, "-penalty_p", 1, "-beta", TV_BETA
    own = first_to_reach(score(x), score, [(*options, "-tao_gatol", 1e-4 / 3**k) for k in range(12)])
    return prior, peer_name, f"{score(x):.4f}", peer, own, peer / own, verdict(own <= peer)


def convex() -> Rows:
    import prox_tv

    data = observe(camera(512), NOISE)
    yield convex_row("anisotropic", "prox_tv", lambda: prox_tv.tv1_2d(data, TV_BETA), data)
    yield convex_row(
        "isotropic",
        "scikit-image",
        lambda: denoise_tv_chambolle(data, weight=TV_BETA, eps=1e-6, max_num_iter=500),
        data,
    )


def flatten(x: Array, z: Array) -> Array:
    """Averages x over the regions that the zeros of z join. Without exact zeros the peer's J is far higher."""
    index = np.arange(x.size).reshape(x.shape)
    down, along = z[0, :-1] == 0, z[1, :, :-1] == 0
    ends = np.r_[index[:-1][down], index[:, :-1][along]], np.r_[index[1:][down], index[:, 1:][along]]
    graph = scipy.sparse.coo_matrix((np.ones(len(ends[0])), ends), shape=(x.size, x.size))
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    return (np.bincount(labels, x.ravel()) / np.bincount(labels))[labels].reshape(x.shape)


def pyproximal_half(data: Array, beta: float, blur: float) -> tuple[Array, Array]:
    """PyProximal's ADMM with an LSQR x-step. It lacks the t^½ map, which is given in closed form, and a growing
    coupling, which is given by restarts: a fixed one does not settle."""
    import pylops
    import pyproximal

    class Half(pyproximal.ProxOperator):  # type: ignore[misc]
        def __call__(self, v: Array) -> float:
            return float(beta * np.sum(np.sqrt(np.abs(v))))

        def prox(self, v: Array, tau: float) -> Array:
            z, kept = np.zeros_like(v), np.abs(v) > 1.5 * (beta * tau) ** (2 / 3)
            angle = np.arccos(beta * tau / 4 * (np.abs(v[kept]) / 3) ** -1.5)
            z[kept] = 2 / 3 * v[kept] * (1 + np.cos(2 * np.pi / 3 - 2 / 3 * angle))
            return z

    def smooth(v: Array) -> Array:
        return np.ravel(scipy.ndimage.gaussian_filter(v.reshape(data.shape), blur))

    A = pylops.FunctionOperator(smooth, smooth, data.size) if blur else pylops.Identity(data.size)
    gradient = pylops.Gradient(data.shape, kind="forward")
    x = z = data.ravel()
    for rho in 8 * beta * 2.0 ** np.arange(13 if blur else 8):
        x, z = pyproximal.optimization.primal.ADMML2(Half(), A, data.ravel(), gradient, x, 1 / rho, niter=8, iter_lim=5)
    return x.reshape(data.shape), z.reshape(2, *data.shape)


def proximal_row(side: int, blur: float) -> Sequence[object]:
    beta = BLUR_BETA if blur else BETA
    data = observe(camera(side), BLUR_NOISE if blur else NOISE, blur)

    def score(x: Array) -> float:
        return objective(x, data, beta, 0.5, blur)

    peer, point = timed(lambda: pyproximal_half(data, beta, blur), repeats=1)
    goal, options = min(score(point[0]), score(flatten(*point))), (*HALF, "-beta", beta, "-psf_sigma", blur)
    hurried = [(*options, "-tao_split_growth", factor, "-tao_gatol", 1e-2) for factor in (1.25, 1.12)]
    own, default = first_to_reach(goal, score, [*hurried, options]), restore(*options, repeats=1)
    end = score(default.x)
    job = f"{'deblurring' if blur else 'denoising'}, {side}²"
    met = peer >= 10 * own and end < goal
    return job, peer, f"{goal:.3f}", own, peer / own, default.solve_seconds, f"{end:.3f}", verdict(met)


def main() -> None:
    parts = sys.argv[1:] or ["speed", "growth", "ranks", "convex", "proximal"]
    large = "large" in parts
    if "quality" in parts:
        header = "Picture", "Noise", "Estimate", "β", "PSNR", "TV at its best weight", "Target"
        print_table("Denoising with β left to `restore`", header, quality())
    if "speed" in parts:
        print_table("Anisotropic p = 0.5 at 512²", ("Crisp, s", "scikit-image's TV, s", "Ratio", "Target 1×"), speed())
    if "growth" in parts or large:
        header = "Size", "One rank, s", "Over 512²", "Speed-up on two", "Bytes a pixel", "Largest of two", "Targets"
        print_table("Anisotropic p = 0.5 as it grows", header, growth([512, 2048, 4096] if large else [512, 2048]))
    if "ranks" in parts:
        print_table("Two cores at 1024²", ("Speed-up of two ranks", "Of two unrelated runs"), ceiling())
    if "convex" in parts:
        header = "TV", "Peer", "Its J", "Peer, s", "Crisp to that J, s", "Ratio", "Target 1×"
        print_table("Convex TV denoising at 512²", header, convex())
    if "proximal" in parts or large:
        names = "Job", "Peer, s", "Its J", "Crisp to that J, s", "Ratio", "Default, s", "Its J", "Target 10×, lower"
        sides = [512, 2048] if large else [512]
        print_table(
            "TV^½ against PyProximal", names, (proximal_row(side, blur) for side in sides for blur in (0, BLUR))
        )


if __name__ == "__main__":
    main()
