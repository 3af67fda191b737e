"""Seeded convex problems for convex.py. Each function takes a scale, 1 or 10, by which the unknowns grow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import h5py
import numpy as np
import scipy.ndimage
import scipy.sparse as sparse
import scipy.sparse.linalg
import scipy.spatial
from timing import DATA

Matrix = Any  # a NumPy array or a SciPy sparse matrix


@dataclass
class Problem:
    """½‖Ax − b‖² + ½η‖x‖² + β Σ w_k ‖group k of Lx‖_q, within the bounds and with Cx = d."""

    A: Matrix
    b: np.ndarray
    beta: float
    L: Matrix = None
    group: int = 1
    q: float = 2
    weights: np.ndarray | None = None
    eta: float = 0
    lower: float = -np.inf
    upper: float = np.inf
    C: Matrix = None
    d: np.ndarray | None = None

    @property
    def transform(self) -> Matrix:
        return sparse.identity(self.A.shape[1], format="csr") if self.L is None else self.L

    @property
    def prices(self) -> np.ndarray:
        return self.beta * (np.ones(self.transform.shape[0] // self.group) if self.weights is None else self.weights)

    def objective(self, x: np.ndarray, y: np.ndarray | None = None) -> float:
        y = self.transform @ x if y is None else y
        norms = np.linalg.norm(y.reshape(-1, self.group), self.q, axis=1)
        return float(np.sum((self.A @ x - self.b) ** 2) / 2 + self.eta * (x @ x) / 2 + self.prices @ norms)


def normal(shape: int | tuple[int, ...], seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal(shape)


def uniform(shape: int | tuple[int, ...], seed: int = 1) -> np.ndarray:
    return np.random.default_rng(seed).random(shape)


def eye(n: int) -> Matrix:
    return sparse.identity(n, format="csr")


def observe(A: Matrix, x: np.ndarray, noise: float) -> np.ndarray:
    return A @ x.ravel() + noise * normal(A.shape[0], 7)


def differences(n: int, order: int = 1) -> Matrix:
    D = eye(n)
    for _ in range(order):
        D = D[1:] - D[:-1]
    return D


def gradient(shape: tuple[int, ...], grouped: bool = False) -> Matrix:
    """Differences along each axis. If they are grouped, each point has a run of one row for each axis."""
    parts = []
    for axis, n in enumerate(shape):
        D = sparse.vstack([differences(n), sparse.csr_matrix((1, n))]) if grouped else differences(n)
        parts.append(sparse.kron(sparse.kron(eye(int(np.prod(shape[:axis]))), D), eye(int(np.prod(shape[axis + 1 :])))))
    G = sparse.vstack(parts).tocsr()
    G.eliminate_zeros()
    return G[np.arange(G.shape[0]).reshape(len(shape), -1).T.ravel()] if grouped else G


def side(unknowns: float, dimensions: int = 2) -> tuple[int, ...]:
    return (round(unknowns ** (1 / dimensions)),) * dimensions


def blobs(shape: tuple[int, ...]) -> np.ndarray:
    """Regions of the levels 0, ½ and 1."""
    field = scipy.ndimage.gaussian_filter(normal(shape, 2), shape[0] / 12)
    return np.digitize(field, np.quantile(field, [0.45, 0.8])) / 2


def steps(n: int, count: int = 12) -> np.ndarray:
    return normal(count + 1, 3)[np.searchsorted(np.sort(uniform(count)), np.linspace(0, 1, n))]


def spikes(n: int, share: float) -> np.ndarray:
    return (uniform(n, 4) < share) * (1 + uniform(n, 5))


def blur(n: int, sigma: float) -> Matrix:
    offsets = np.arange(-int(4 * sigma), int(4 * sigma) + 1)
    kernel = np.exp(-((offsets / sigma) ** 2) / 2)
    return sparse.diags(kernel / kernel.sum(), offsets, (n, n), format="csr")


def radon(n: int, angles: np.ndarray) -> Matrix:
    """Parallel rays through an n × n picture, each pixel shared between its two nearest of n detectors."""
    rows, columns = np.indices((n, n)).reshape(2, -1) - (n - 1) / 2
    views = []
    for angle in angles:
        place = columns * np.cos(angle) + rows * np.sin(angle) + (n - 1) / 2
        below = np.floor(place).astype(int)
        detector, share = np.r_[below, below + 1], np.r_[below + 1 - place, place - below]
        seen = (detector >= 0) & (detector < n) & (share > 0)
        views.append(sparse.csr_matrix((share[seen], (detector[seen], np.tile(np.arange(n * n), 2)[seen])), (n, n * n)))
    return sparse.vstack(views).tocsr()


def trend(order: int, scale: int) -> Problem:
    n = 1000 * scale
    t = np.linspace(0, 1, n)
    curve = np.sin(9 * t**2) + np.abs(t - 0.3) - 0.5 * (t > 0.7)
    return Problem(eye(n), observe(eye(n), curve, 0.2), (n / 40) ** (order - 1), differences(n, order))


def fused_signal(scale: int) -> Problem:
    n = 1000 * scale
    signal = np.maximum(steps(n, 30), 0)
    return Problem(eye(n), observe(eye(n), signal, 0.4), 2, sparse.vstack([0.05 * eye(n), differences(n)]).tocsr())


def fused_regression(scale: int) -> Problem:
    n = 300 * scale
    A = normal((100, n)) / 10
    L = sparse.vstack([0.2 * eye(n), differences(n)]).tocsr()
    return Problem(A, observe(A, np.maximum(steps(n) - 0.5, 0), 0.1), 0.2, L)


def graph(near: bool, scale: int) -> Problem:
    """Denoising on a graph of near neighbours, or on one with random links whose factor is dense."""
    n = (1000 if near else 400) * scale
    points = uniform((n, 2))
    ends = scipy.spatial.cKDTree(points).query(points, 5)[1][:, 1:] if near else (n * uniform((n, 3), 6)).astype(int)
    links = np.c_[np.repeat(np.arange(n), ends.shape[1]), ends.ravel()]
    links = np.unique(np.sort(links[links[:, 0] != links[:, 1]]), axis=0)
    L = sparse.diags(0.5 + uniform(len(links))) @ (eye(n)[links[:, 0]] - eye(n)[links[:, 1]])
    return Problem(eye(n), observe(eye(n), np.floor(3 * points[:, 0] * points[:, 1] + 0.5), 0.3), 0.15, L.tocsr())


def denoising(dimensions: int, grouped: bool, scale: int) -> Problem:
    shape = side(1000 * scale, dimensions)
    A = eye(int(np.prod(shape)))
    return Problem(A, observe(A, blobs(shape), 0.2), 0.15, gradient(shape, grouped), dimensions if grouped else 1)


def inpainting(grouped: bool, scale: int) -> Problem:
    shape = side(1000 * scale)
    n = int(np.prod(shape))
    A = eye(n)[uniform(n) < 0.3]
    return Problem(A, observe(A, blobs(shape), 0.02), 0.01, gradient(shape, grouped), 2 if grouped else 1)


def deconvolution(scale: int) -> Problem:
    n = 500 * scale
    return Problem(blur(n, 5), observe(blur(n, 5), steps(n, n // 50), 0.01), 0.01, differences(n))


def deblurring(grouped: bool, scale: int) -> Problem:
    shape = side(400 * scale)
    A = sparse.kron(blur(shape[0], 0.9), blur(shape[0], 0.9)).tocsr()
    return Problem(A, observe(A, blobs(shape), 0.01), 0.002, gradient(shape, grouped), 2 if grouped else 1)


def spike_train(scale: int) -> Problem:
    n = 500 * scale
    return Problem(blur(n, 6), observe(blur(n, 6), spikes(n, 0.02), 0.001), 1e-4, lower=0)


def dictionary(scale: int) -> Problem:
    """Cosines at finer frequencies than the samples resolve."""
    n = 300 * scale
    A = np.cos(np.pi * np.outer(np.arange(100) + 0.5, np.arange(n)) / n) / 7
    return Problem(A, observe(A, spikes(n, 10 / n), 0.02), 0.02)


def regression(scale: int) -> Problem:
    n = 300 * scale
    A = (normal((120, n)) + 0.7 * normal((120, 1), 8)) / 12
    return Problem(A, observe(A, np.repeat(spikes(n // 5, 25 / n), 5) * normal(n, 9), 0.05), 0.1)


def scaled_columns(scale: int) -> Problem:
    problem = regression(scale)
    return replace(problem, A=problem.A * 10 ** (4 * uniform(problem.A.shape[1]) - 2))


def scaled_rows(scale: int) -> Problem:
    """Denoising with error bars and weights that each span four decades."""
    problem = denoising(2, False, scale)
    trust, weights = 10 ** (4 * uniform(len(problem.b)) - 2), 10 ** (4 * uniform(problem.L.shape[0], 2) - 2)
    return replace(problem, A=sparse.diags(trust).tocsr(), b=trust * problem.b, weights=weights)


def sum_to_zero(scale: int) -> Problem:
    problem = regression(scale)
    return replace(problem, C=sparse.csr_matrix(np.ones((1, problem.A.shape[1]))), d=np.zeros(1))


def pinned_trend(scale: int) -> Problem:
    problem = trend(2, scale)
    C = problem.A[:: 100 * scale]
    return replace(problem, C=C, d=C @ problem.b)


def tomography(n: int, views: int, grouped: bool = False) -> Problem:
    A = radon(n, np.arange(views) * np.pi / views)
    disc = np.hypot(*(np.indices((n, n)) - (n - 1) / 2)) < 0.48 * n
    b = observe(A, disc * blobs((n, n)), n / 400)
    return Problem(A, b, n / 100, gradient((n, n), grouped), 2 if grouped else 1)


def tooth(scale: int) -> Problem:
    n = 24 if scale == 1 else 76
    with h5py.File(DATA / "tomography" / "tooth.h5") as file:
        scan = {name: item[()] for name, item in file["exchange"].items()}
    dark, white = scan["data_dark"].mean(0), scan["data_white"].mean(0)
    sinogram = -np.log((scan["data"] - dark) / (white - dark))[::8, 0, 106:486]
    b = n / 3 * scipy.ndimage.zoom(scipy.ndimage.uniform_filter1d(sinogram, 380 // n), (1, n / 380), order=1)
    return Problem(radon(n, np.radians(scan["theta"][::8])), b.ravel().astype(float), n / 100, gradient((n, n)))


def laplacian(shape: tuple[int, ...]) -> Matrix:
    line = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (shape[0], shape[0]))
    return sparse.kronsum(line, line).tocsr()


def source(scale: int) -> Problem:
    """The source of a Poisson problem, from its solution at a hundred sensors."""
    shape = side(400 * scale)
    n = int(np.prod(shape))
    sensors = eye(n)[np.random.default_rng(0).choice(n, 100, replace=False)]
    A = scipy.sparse.linalg.splu(laplacian(shape).tocsc()).solve(sensors.T.toarray()).T * 100 / n
    return Problem(A, observe(A, blobs(shape), 0.01), 0.02 / shape[0], gradient(shape))


def potential(scale: int) -> Problem:
    """A state with few slopes, whose Laplacian is near a given load."""
    shape = side(500 * scale)
    return Problem(laplacian(shape), (blobs(shape) - 0.3).ravel(), 0.3, gradient(shape))


def changed(make: Callable[[int], Problem], **changes: Any) -> Callable[[int], Problem]:
    return lambda scale: replace(make(scale), **changes)


def scanned(grouped: bool, scale: int) -> Problem:
    return tomography(side(400 * scale)[0], 8 if scale == 1 else 20, grouped)


PROBLEMS: dict[str, Callable[[int], Problem]] = {
    "steps": partial(trend, 1),
    "linear_trend": partial(trend, 2),
    "quadratic_trend": partial(trend, 3),
    "nonnegative_trend": changed(partial(trend, 3), lower=0),
    "pinned_trend": pinned_trend,
    "fused_signal": fused_signal,
    "fused_regression": fused_regression,
    "neighbour_graph": partial(graph, True),
    "random_graph": partial(graph, False),
    "picture": partial(denoising, 2, False),
    "isotropic_picture": partial(denoising, 2, True),
    "maximum_norm_picture": changed(partial(denoising, 2, True), q=np.inf),
    "volume": partial(denoising, 3, False),
    "isotropic_volume": partial(denoising, 3, True),
    "inpainting": partial(inpainting, False),
    "isotropic_inpainting": partial(inpainting, True),
    "deconvolution": deconvolution,
    "boxed_deblurring": changed(partial(deblurring, False), lower=0, upper=1),
    "isotropic_deblurring": partial(deblurring, True),
    "spike_train": spike_train,
    "dictionary": dictionary,
    "group_lasso": changed(regression, group=5),
    "boxed_elastic_net": changed(regression, eta=0.05, lower=-0.5, upper=0.5),
    "sum_to_zero": sum_to_zero,
    "scaled_columns": scaled_columns,
    "scaled_rows": scaled_rows,
    "tomography": partial(scanned, False),
    "nonnegative_tomography": changed(partial(scanned, True), lower=0),
    "tooth": tooth,
    "source": source,
    "potential": potential,
}
