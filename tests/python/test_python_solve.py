"""crisp.solve: its inputs, its keywords and its failures."""

import gc
import os
import signal
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import crisp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
from support import programs

RANDOM = np.random.default_rng(0)
A = RANDOM.integers(0, 5, (30, 12)).astype(float)
B = A[:, :3] @ [3.0, -2.0, 1.0] + 0.1 * RANDOM.standard_normal(30)
STEPS = np.repeat([0.0, 2.0, 1.0], 20) + 0.1 * RANDOM.standard_normal(60)
DIFFERENCES = sp.diags([-1.0, 1.0], [0, 1], (59, 60))


def frozen(*arrays):
    """A read-only mapping, so that a write would crash."""
    for k, array in enumerate(arrays):
        np.save(f"{k}.npy", array)
    return [np.load(f"{k}.npy", mmap_mode="r") for k in range(len(arrays))]


def untidy(matrix):
    """Each entry twice, as halves, in falling order."""
    rows = sp.csr_matrix(matrix[:, ::-1])
    columns = matrix.shape[1] - 1 - rows.indices
    return sp.csr_matrix((np.repeat(rows.data / 2, 2), np.repeat(columns, 2), 2 * rows.indptr), matrix.shape)


def frozen_sparse(matrix):
    rows = sp.csr_matrix(matrix)
    return sp.csr_matrix(tuple(frozen(rows.data, rows.indices, rows.indptr)), matrix.shape)


def scribbling(matrix):
    def apply(factor, x):
        product = factor @ x
        x[:] = np.nan
        return product[:, None]

    return SimpleNamespace(shape=matrix.shape, matvec=lambda x: apply(matrix, x), rmatvec=lambda y: apply(matrix.T, y))


FORMS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "single": lambda a: a.astype(np.float32),
    "bytes": lambda a: a.astype(np.uint8),
    "big-endian": lambda a: a.astype(">f8"),
    "list": np.ndarray.tolist,
    "read-only": lambda a: frozen(np.asfortranarray(a))[0],
    "csc": sp.csc_matrix,
    "integer coo": lambda a: sp.coo_array(a.astype(int)),
    "untidy": untidy,
    "read-only csr": frozen_sparse,
    "scipy operator": aslinearoperator,
    "own operator": scribbling,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_matrix_meets_the_conditions_of_the_lasso(form):
    found = crisp.solve(FORMS[form](A), B, beta=5, p=1)
    pull, kept = A.T @ (B - A @ found.x), found.x != 0
    assert found.converged is True and 3 <= kept.sum() < 12
    assert pull[kept] == pytest.approx(5 * np.sign(found.x[kept]), abs=1e-5) and np.all(np.abs(pull) < 5 + 1e-5)
    assert found.objective == pytest.approx(np.sum((A @ found.x - B) ** 2) / 2 + 5 * np.abs(found.x).sum())


def test_the_result_is_the_commands():
    found = crisp.solve(sp.identity(60), STEPS, DIFFERENCES, beta=0.3, o="own.h5")
    command = programs.solve(sp.identity(60), STEPS, 0.3, L=DIFFERENCES)
    assert found.x == pytest.approx(command.x) and found.objective == pytest.approx(command.objective)
    assert list(np.flatnonzero(found.y)) == [19, 39] and found.beta == 0.3 and "objective" in found.report
    assert np.array_equal(programs.read_result("own.h5").x, found.x)
    assert crisp.solve(Path("A.mtx"), "b.mtx", "L.mtx", beta=0.3).x == pytest.approx(found.x)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_fitting_layout_is_not_copied(sparse):
    matrix = np.asfortranarray(np.random.default_rng(1).standard_normal((2000, 100)))
    given = sp.csr_matrix(matrix) if sparse else matrix
    tracemalloc.start()
    crisp.solve(given, matrix[:, 0], beta=1, p=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < matrix.nbytes / 4


def test_a_matrix_too_large_to_be_dense():
    b = np.random.default_rng(1).standard_normal(200_000)
    found = crisp.solve(sp.identity(len(b)), b, beta=3, p=1)
    assert np.allclose(found.x, np.sign(b) * np.maximum(np.abs(b) - 3, 0))


def test_arrays_and_flags_as_keywords():
    b, weights = np.array([3.0, -3.0, 3.0, 0.5]), [1, 1, 2, 1]
    assert crisp.solve(np.eye(4), b, beta=1, p=1, penalty_weights=weights).x == pytest.approx([2, -2, 1, 0])
    assert crisp.solve(np.eye(4), b, beta=1, p=np.ones(4), nonnegative=True).x == pytest.approx([2, 0, 2, 0])
    bounded = crisp.solve(np.eye(4), b, beta=np.float32(1), p=1, lower=-0.5, upper=[1, 9, np.inf, 9], nonnegative=False)
    assert bounded.x == pytest.approx([1, -0.5, 2, 0])
    assert crisp.solve(np.eye(2), [[3, 4], [0.3, 0.4]], beta=1, p=1).x == pytest.approx(np.array([[2.4, 3.2], [0, 0]]))
    assert np.count_nonzero(crisp.solve(A, B, nonzeros=2).x) == 2 and crisp.solve(A, B, path_betas=[9, 3]).beta == 3


def test_options_do_not_leak(capfd):
    before = crisp.solve(np.eye(60), STEPS, DIFFERENCES, beta=0.3)
    Path("options").write_text("-tao_type split\n-tao_max_it 1\n-penalty_p 0.9\n")
    cut = crisp.solve(np.eye(60), STEPS, DIFFERENCES, beta=0.3, options_file="options", tao_monitor=True)
    assert not cut.converged and "split" in cut.report and "Function value" in capfd.readouterr().out
    with pytest.raises(ValueError, match="nonesuch"):
        crisp.solve(np.eye(60), STEPS, DIFFERENCES, beta=0.3, tao_type="split", split_pc_type="nonesuch")
    after = crisp.solve(np.eye(60), STEPS, DIFFERENCES, beta=0.3, tao_monitor=False)
    assert np.array_equal(after.x, before.x) and capfd.readouterr() == ("", "") and not Path("false").exists()


def test_an_inner_option_that_nothing_reads_is_reported(capfd):
    crisp.solve(A, B, beta=1, split_ksp_typo="cg", verbose=True)
    printed = capfd.readouterr()
    assert "-split_ksp_typo was not used" in printed.err and "objective" in printed.out


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b": B[:-1]}, "sizes disagree"),
        ({"b": B * np.nan}, "not finite"),
        ({"b": []}, "some entries"),
        ({"b": B.reshape(15, 2, 1)}, "shape"),
        ({"b": np.ma.masked_less(B, 0)}, "masked"),
        ({"A": A * 1j}, "real numbers"),
        ({"A": sp.csr_matrix(A * 1j)}, "real numbers"),
        ({"A": sp.csr_matrix(([1.0], [12], [0] + [1] * 30), (30, 12))}, "must be < 12"),
        ({"A": B}, "must be a matrix"),
        ({"A": {}}, "is a dict"),
        ({"A": "absent.mtx"}, "absent.mtx"),
        ({"A": SimpleNamespace(shape=A.shape, matvec=A.dot)}, "rmatvec"),
        ({"A": SimpleNamespace(shape=A.shape, matvec=np.copy, rmatvec=np.copy)}, "12 entries, but should have 30"),
        ({"beta": None}, "beta is required"),
        ({"beta": -1}, "beta"),
        ({"beta": "much"}, "beta: .*much"),
        ({"beta": True}, "beta: .*true"),
        ({"beta": ""}, "needs a value"),
        ({"Beta": 2}, "not both"),
        ({"o": "absent/result.h5"}, "cannot write"),
        ({"betta": 1}, "Unknown option -betta"),
        ({"weights": B}, "no use for 'weights'"),
        ({"p": 1, "penalty_p": 1}, "not both"),
        ({"tao_type": "best"}, "no solver 'best'"),
        ({"options_file": "absent"}, "cannot open"),
    ],
)
def test_bad_input(changes, message, capfd):
    with pytest.raises(ValueError, match=message):
        crisp.solve(**{"A": A, "b": B, "beta": 1, **changes})
    assert capfd.readouterr() == ("", "")


class Counting:
    """An operator that does something else too at one of its products."""

    def __init__(self, matrix, at=0, event=None):
        self.matrix, self.shape, self.at, self.event, self.products = matrix, matrix.shape, at, event, 0

    def apply(self, matrix, x):
        self.products += 1
        if self.products == self.at:
            self.event()
        return matrix @ x

    def matvec(self, x):
        return self.apply(self.matrix, x)

    def rmatvec(self, y):
        return self.apply(self.matrix.T, y)


BLUR = sp.diags([0.25, 0.5, 0.25], [-1, 0, 1], (60, 60))


def deblur(operator, limit=0):
    return crisp.solve(operator, STEPS, DIFFERENCES, beta=0.3, problem_explicit_limit=limit)


@pytest.mark.parametrize("limit", [0, 10**6])
def test_an_exception_in_any_product_comes_back(limit, capfd):
    whole = Counting(BLUR)
    expected = deblur(whole, limit)
    for at in np.unique(np.geomspace(1, whole.products, 25).round()):
        failing = Counting(BLUR, at, lambda: {}["lost"])
        with pytest.raises(KeyError, match="lost"):
            deblur(failing, limit)
        assert failing.products == at
    assert np.array_equal(deblur(Counting(BLUR), limit).x, expected.x) and capfd.readouterr() == ("", "")


@pytest.fixture
def keyboard():
    """A shell's background jobs start with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_the_solve_and_not_the_next(keyboard):
    whole, handler = Counting(BLUR), signal.getsignal(signal.SIGINT)
    expected = deblur(whole)
    for presses in (1, 2):
        stopped = Counting(BLUR, 30, lambda n=presses: [signal.raise_signal(signal.SIGINT) for _ in range(n)])
        with pytest.raises(KeyboardInterrupt):
            deblur(stopped)
        assert stopped.products < whole.products / 2 if presses == 1 else stopped.products == 30
    assert np.array_equal(deblur(Counting(BLUR)).x, expected.x) and signal.getsignal(signal.SIGINT) is handler


def test_ctrl_c_reaches_a_solve_that_never_calls_python(keyboard):
    matrix = np.random.default_rng(1).standard_normal((200, 400))
    endless = {"tao_type": "threshold", "tao_gatol": 0, "tao_max_it": 10**9, "tao_max_funcs": 10**9, "p": 1}
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        crisp.solve(matrix, matrix[:, 0], beta=1e-9, **endless)
        timer.cancel()
    timer.join()


def test_calls_from_threads_and_from_an_operator():
    expected, inner = crisp.solve(A, B, beta=5).x, []
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(each.x, expected) for each in pool.map(lambda _: crisp.solve(A, B, beta=5), range(6)))
    nested = deblur(Counting(BLUR, 20, lambda: inner.append(crisp.solve(A, B, beta=5).x)))
    assert np.array_equal(inner[0], expected) and np.array_equal(nested.x, deblur(Counting(BLUR)).x)


def test_the_operator_is_let_go():
    operator = Counting(A)
    alive = weakref.ref(operator)
    gc.disable()
    try:
        crisp.solve(operator, B, beta=5)
        del operator
        assert alive() is None
    finally:
        gc.enable()
