"""Seeded problems, and answers to them that owe nothing to Crisp."""

import itertools

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse


def sparse_regression(seed, m, n, nonzeros, noise=0.05):
    """A with correlated columns, and b from a sparse x."""
    rng = np.random.default_rng(seed)
    A = (rng.standard_normal((m, n)) + 0.5 * rng.standard_normal((m, 1))) / np.sqrt(m)
    x = np.zeros(n)
    x[rng.choice(n, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * rng.uniform(1, 2, nonzeros)
    return A, A @ x + noise * rng.standard_normal(m)


def differences(n, order=1):
    return scipy.sparse.csr_matrix(np.diff(np.eye(n), order, axis=0))


def gradient(rows, columns):
    eye = scipy.sparse.identity
    parts = [scipy.sparse.kron(eye(rows), differences(columns)), scipy.sparse.kron(differences(rows), eye(columns))]
    return scipy.sparse.vstack(parts).tocsr()


def objective(A, b, beta, p, x, y, weights=1):
    return np.sum((A @ x - b) ** 2) / 2 + beta * np.sum(weights * (y != 0) * np.abs(y) ** p)


def enumerated_minimum(A, b, beta, p, L=None):
    """The lowest J over all zero patterns of Lx, each refitted by reweighting from its least-squares fit."""
    L = np.eye(A.shape[1]) if L is None else scipy.sparse.csr_matrix(L).toarray()
    best = np.sum(b**2) / 2
    for pattern in itertools.product([False, True], repeat=len(L)):
        free = np.array(pattern)
        Z = np.eye(A.shape[1]) if free.all() else scipy.linalg.null_space(L[~free])
        M, D = A @ Z, L[free] @ Z
        u = np.linalg.lstsq(M, b, rcond=None)[0]
        for _ in range(60 if p > 0 else 0):
            t = np.abs(D @ u)
            if t.size == 0 or t.min() < 1e-6:
                break
            u = np.linalg.solve(M.T @ M + D.T @ ((beta * p * t ** (p - 2))[:, None] * D), M.T @ b)
        best = min(best, objective(M, b, beta, p, u, D @ u))
    return best


def l1_minimum(A, b, beta, L=None, weights=1, nonnegative=False, C=None, d=None):
    """The minimum for p = 1, as a quadratic programme in x and bounds t on |Lx|."""
    n = A.shape[1]
    L = np.eye(n) if L is None else scipy.sparse.csr_matrix(L).toarray()
    r = len(L)
    cost = beta * weights * np.ones(r)
    sides = np.block([[L, np.eye(r)], [-L, np.eye(r)]])
    constraints = [{"type": "ineq", "fun": lambda v: sides @ v, "jac": lambda v: sides}]
    if C is not None:
        wide = np.hstack([C, np.zeros((len(C), r))])
        constraints.append({"type": "eq", "fun": lambda v: wide @ v - d, "jac": lambda v: wide})
    return scipy.optimize.minimize(
        lambda v: (np.sum((A @ v[:n] - b) ** 2) / 2 + cost @ v[n:], np.r_[A.T @ (A @ v[:n] - b), cost]),
        np.zeros(n + r),
        jac=True,
        method="SLSQP",
        bounds=[(0 if nonnegative else None, None)] * n + [(None, None)] * r,
        constraints=constraints,
        options={"ftol": 1e-14, "maxiter": 1000},
    ).fun
