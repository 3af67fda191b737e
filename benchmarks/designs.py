"""The problems that several benchmarks use, and their files. Regression designs have columns of unit length."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse
from timing import DATA


@dataclass
class Design:
    name: str
    A: Any  # by columns, as the peers like it
    b: np.ndarray

    def save(self, folder: Path) -> list[object]:
        """Writes A and b, and returns the options that name them."""
        dense, sparse = folder / "design.h5", folder / "design.bin"
        with h5py.File(dense, "w") as file:
            file["b"] = self.b
            if not scipy.sparse.issparse(self.A):
                file["A"] = self.A
                return ["-A", dense, "-b", dense]
        write_petsc_matrix(sparse, self.A)
        return ["-A", sparse, "-b", dense]


def write_petsc_matrix(path: Path, matrix: Any) -> None:
    rows = scipy.sparse.csr_matrix(matrix)
    with path.open("wb") as file:
        for part in ([1211216, *rows.shape, rows.nnz], np.diff(rows.indptr), rows.indices):
            np.asarray(part, ">i4").tofile(file)
        rows.data.astype(">f8").tofile(file)


def observe(name: str, A: Any, nonzeros: int, rng: np.random.Generator) -> Design:
    """Data from a sparse x, with noise at a fifth of the signal's size."""
    x = np.zeros(A.shape[1])
    x[rng.choice(len(x), nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    signal = A @ x
    return Design(name, A, signal + 0.2 * signal.std() * rng.standard_normal(len(signal)))


def riboflavin() -> Design:
    with h5py.File(DATA / "matrices/riboflavin.h5") as file:
        return Design("riboflavin 71 × 4,088", np.asfortranarray(file["A"][()]), file["b"][()].ravel())


def dense(m: int = 2000, n: int = 20000) -> Design:
    """Columns i and j have the correlation 0.6^|i - j|."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((n, m)).T
    for j in range(1, n):
        A[:, j] = 0.6 * A[:, j - 1] + 0.8 * A[:, j]
    return observe(f"dense {m:,} × {n:,}", A / np.linalg.norm(A, axis=0), m // 10, rng)


def sparse(m: int = 20000, n: int = 1000000, per_column: int = 10) -> Design:
    rng = np.random.default_rng(0)
    parts = rng.standard_normal(n * per_column), rng.integers(0, m, n * per_column), np.arange(n + 1) * per_column
    A = scipy.sparse.csc_matrix(parts, shape=(m, n))
    A.sum_duplicates()
    A.data /= np.repeat(np.sqrt(np.asarray(A.power(2).sum(0)).ravel()), np.diff(A.indptr))
    return observe(f"sparse {m:,} × {n:,}", A, m // 40, rng)


def noisy_shapes(rows: int, columns: int) -> np.ndarray:
    """Discs of three grey levels, one to each tile of 64 pixels, with noise of 0.1."""
    i, j = np.indices((rows, columns))
    discs = np.hypot(i % 64 - 32, j % 64 - 32) < 14 + 4 * ((i // 64 + 2 * (j // 64)) % 4)
    clean = 0.2 + discs * (0.3 + 0.15 * ((i // 64 + j // 64) % 3))
    return clean + 0.1 * np.random.default_rng(0).standard_normal(clean.shape)
