"""What a call from Python costs beyond the same one from C, and whether repeated calls keep memory."""

import contextlib
import ctypes
import gc
import math
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
from timing import BUILD, launch, print_table, timed

sys.path.insert(0, str(BUILD / "python"))
import crisp  # noqa: E402

CALLS = 1000
RANDOM = np.random.default_rng(0)
A = RANDOM.standard_normal((50, 100))
B = A[:, :5].sum(axis=1) + 0.01 * RANDOM.standard_normal(50)


def overhead(p: float, folder: Path) -> list[object]:
    np.save(folder / "A.npy", A)
    np.save(folder / "b.npy", B)
    options = ["-matrix", folder / "A.npy", "-data", folder / "b.npy", "-beta", 1, "-penalty_p", p, "-calls", 200]
    from_c, objective = map(float, launch(BUILD / "benchmarks/call_cost", *options).split())
    from_python, found = timed(lambda: crisp.solve(A, B, beta=1, p=p), repeats=200)
    assert math.isclose(found.objective, objective)
    return [p, 1e3 * from_c, 1e3 * from_python, 1e3 * (from_python - from_c)]


def bytes_in_use() -> int:
    """By glibc's count, and Python's small objects at their least size."""

    class Counts(ctypes.Structure):
        _fields_ = [("values", ctypes.c_size_t * 10)]

    gc.collect()
    mallinfo2 = ctypes.CDLL(None).mallinfo2
    mallinfo2.restype = Counts
    counts = mallinfo2().values
    return counts[4] + counts[7] + 16 * sys.getallocatedblocks()


def growth(call: Callable[[], object]) -> float:
    """The bytes that stay for each call, once the caches are warm."""
    for _ in range(100):
        call()
    before = bytes_in_use()
    for _ in range(CALLS):
        call()
    return (bytes_in_use() - before) / CALLS


def refused() -> None:
    with contextlib.suppress(ValueError):
        crisp.solve(A, B, beta=1, misspelt=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = (overhead(p, Path(folder)) for p in (1.0, 0.5))
        print_table("A solve of 100 unknowns, least of 200", ["p", "C (ms)", "Python (ms)", "Difference (ms)"], rows)
    forms = {"dense": A, "sparse": sp.csr_matrix(A), "operator": aslinearoperator(A)}
    calls: dict[str, Callable[[], object]] = {name: partial(crisp.solve, M, B, beta=1) for name, M in forms.items()}
    calls |= {"restore": partial(crisp.restore, A[:10, :10], beta=0.3), "refused": refused}
    print_table(
        f"Memory after {CALLS} calls", ["Call", "Bytes a call"], ([name, growth(calls[name])] for name in calls)
    )


if __name__ == "__main__":
    main()
