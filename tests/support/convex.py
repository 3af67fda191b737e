"""Small convex problems drawn at random, and a check of the optimality conditions that owes nothing to Crisp."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse

from support.problems import differences, gradient
from support.programs import solve

ROWS, COLUMNS = 4, 6
N = ROWS * COLUMNS


def blur(n, sigma):
    offsets = np.arange(-int(4 * sigma), int(4 * sigma) + 1)
    kernel = np.exp(-((offsets / sigma) ** 2) / 2)
    return scipy.sparse.diags(kernel / kernel.sum(), offsets, (n, n)).tocsr()


def draw(seed):
    """The lists have lengths without a common factor, so that successive seeds run through their combinations."""
    rng = np.random.default_rng(seed)
    eye = scipy.sparse.identity(N).tocsr()
    scaled = rng.standard_normal((30, N)) * 10 ** rng.uniform(-1, 1, N) / 5
    A = [eye, eye[rng.permutation(N)[:14]], blur(N, 1.2), rng.standard_normal((8, N)) / 3, scaled][seed % 5]
    fused = scipy.sparse.vstack([0.3 * eye, differences(N)]).tocsr()
    L = [None, differences(N), differences(N, 3), gradient(ROWS, COLUMNS), fused, rng.standard_normal((30, N)), None]
    L = L[seed % 7]
    rows = N if L is None else L.shape[0]
    truth = np.repeat(rng.standard_normal(4), N // 4)
    b = A @ truth + 0.2 * rng.standard_normal(A.shape[0])
    problem = SimpleNamespace(A=A, b=b, L=L, beta=10 ** rng.uniform(-1.5, 0), eta=0, P=None, C=None, d=None)
    problem.q = rng.choice([0, 0, 1, 2, 2, np.inf])
    problem.p = 1 if problem.q == 1 else rng.choice([1, 1, 1, 1.5, 2])
    problem.labels = rng.permutation(np.arange(rows) // 3) if problem.q else np.arange(rows)
    problem.weights = rng.uniform(0.5, 2, problem.labels.max() + 1)
    problem.weights[0] = rng.choice([0, 1])
    box = (rng.uniform(-1, -0.2, N), rng.uniform(0.2, 1, N))
    problem.lower, problem.upper = [(None, None), (np.zeros(N), None), box][seed % 3]
    if rng.random() < 0.3:
        root = rng.standard_normal((5, N))
        problem.eta, problem.P = 0.1, [None, root.T @ root][rng.integers(2)]
    if rng.random() < 0.3:
        problem.C = np.vstack([np.ones(N), eye[3].toarray() - eye[10].toarray()])
        problem.d = problem.C @ rng.uniform(0.05, 0.15, N)
    return problem


def run(problem, *options, **settings):
    names = ("L", "C", "d", "P", "lower", "upper")
    arrays = {name: getattr(problem, name) for name in names} | {"penalty_weights": problem.weights}
    options = ["-penalty_p", problem.p, "-eta", problem.eta, *options]
    if problem.q:
        arrays["penalty_groups"] = problem.labels
        options += ["-penalty_q", f"{problem.q:g}"]
    return solve(problem.A, problem.b, float(problem.beta), *options, **settings, **arrays)


def project(v, radius, q):
    """On the ball of the norm that is dual to q."""
    if q == 2:
        return v * min(1, radius / max(np.linalg.norm(v), 1e-300))
    if q != np.inf:
        return np.clip(v, -radius, radius)
    sizes = np.sort(np.abs(v))[::-1]
    level = max(np.max((np.cumsum(sizes) - radius) / np.arange(1, len(v) + 1)), 0)
    return np.sign(v) * np.maximum(np.abs(v) - level, 0)


def subgradients(y, slope, q):
    """The nearest-point map of slope times the norm's subdifferential at y."""
    largest = np.abs(y).max()
    if largest == 0:
        return lambda v: project(v, slope, q)
    if q == 2:
        return lambda v: slope * y / np.linalg.norm(y)
    if q != np.inf:
        return lambda v: np.where(y == 0, np.clip(v, -slope, slope), slope * np.sign(y))
    top, signs = np.abs(y) >= (1 - 1e-3) * largest, np.sign(y)

    def on_face(v):
        shares = np.sort((signs * v)[top])[::-1]
        level = np.max((np.cumsum(shares) - slope) / np.arange(1, len(shares) + 1))
        return top * signs * np.maximum(signs * v - level, 0)

    return on_face


def stationarity(problem, x, y):
    """The distance of 0 from J's subdifferential, for the zeros of y and the bounds that x touches, over ‖Aᵀb‖."""
    L = np.eye(N) if problem.L is None else scipy.sparse.csr_matrix(problem.L).toarray()
    C = np.zeros((0, N)) if problem.C is None else problem.C
    smooth = problem.A.T @ (problem.A @ x - problem.b) + problem.eta * (x if problem.P is None else problem.P @ x)
    groups = [np.flatnonzero(problem.labels == k) for k in range(len(problem.weights))]
    sizes = np.array([np.linalg.norm(y[group], problem.q or 1) for group in groups])
    slopes = problem.beta * problem.weights * problem.p * sizes ** (problem.p - 1)
    maps = [subgradients(y[group], slope, problem.q) for group, slope in zip(groups, slopes, strict=True)]
    least, most = np.where(x == problem.lower, -np.inf, 0), np.where(x == problem.upper, np.inf, 0)
    M = np.vstack([L, np.eye(N), C]).T

    def nearest(v):
        v = v.copy()
        for group, onto in zip(groups, maps, strict=True):
            v[group] = onto(v[group])
        v[len(L) : len(L) + N] = np.clip(v[len(L) : len(L) + N], least, most)
        return v

    # Douglas and Rachford's iteration between those sets and the multipliers that balance the smooth part.
    inverse, v, best = np.linalg.pinv(M), np.zeros(M.shape[1]), np.inf
    scale = np.linalg.norm(problem.A.T @ problem.b)
    for _ in range(3000):
        inside = nearest(v)
        best = min(best, np.linalg.norm(M @ inside + smooth) / scale)
        if best < 1e-5:
            break
        v = inside - inverse @ (M @ (2 * inside - v) + smooth)
    return best


def check_feasible(problem, x, y):
    assert problem.lower is None or np.all(x >= problem.lower)
    assert problem.upper is None or np.all(x <= problem.upper)
    assert problem.C is None or np.abs(problem.C @ x - problem.d).max() < 1e-6
    assert np.abs((x if problem.L is None else problem.L @ x) - y).max() < 1e-8
