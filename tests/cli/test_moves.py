"""How low the default solver gets, against dynamic programming and enumeration."""

import itertools
import re

import numpy as np
import pytest
import scipy.sparse
from support.problems import differences, gradient, objective
from support.programs import shared, solve

slow = pytest.mark.slow
PROVED = "global minimiser           yes"


def steps(seed, n, channels=1):
    rng = np.random.default_rng(seed)
    clean = rng.normal(size=(n, channels))[np.cumsum(rng.random(n) < 0.08)]
    return clean + 0.5 * rng.normal(size=clean.shape)


def best_partition(n, piece_cost, cut_cost):
    """Bellman's recursion over the start of the last piece."""
    least = [0.0]
    for end in range(1, n + 1):
        least.append(min(least[i] + (cut_cost[i - 1] if i else 0) + piece_cost(i, end) for i in range(end)))
    return least[-1]


def potts_minimum(data, squares, cut_cost):
    def piece_cost(first, end):
        piece, weights = data[first:end], squares[first:end]
        return weights @ np.sum((piece - weights @ piece / weights.sum()) ** 2, axis=1) / 2

    return best_partition(len(data), piece_cost, cut_cost)


def minimum_over_levels(data, levels, jump_cost):
    least = np.zeros(len(levels))
    for value in data:
        least = (least + jump_cost(np.abs(levels[:, None] - levels))).min(axis=1) + (levels - value) ** 2 / 2
    return least.min()


@pytest.mark.parametrize("channels, ranks", [(1, 1), (1, 3), (3, 2)])
def test_weighted_potts_chain_is_solved_exactly(channels, ranks):
    n, rng = 120, np.random.default_rng(ranks)
    data, gains, weights = steps(ranks, n, channels), rng.uniform(0.5, 2, n), rng.uniform(0.5, 2, n - 1)
    A, L = scipy.sparse.diags(gains), differences(n)
    found = solve(A, A @ data, 0.7, "-penalty_p", 0, L=L, penalty_weights=weights, ranks=ranks)
    assert found.objective == pytest.approx(potts_minimum(data, gains**2, 0.7 * weights), rel=1e-9)
    assert PROVED in found.stdout


@pytest.mark.parametrize("ranks", [1, 3])
def test_mumford_shah_chain_is_solved_exactly(ranks):
    n, beta, r = 60, 4.0, 0.4
    data = steps(5, n).ravel() + np.linspace(0, 3, n)

    def piece_cost(first, end):
        piece, D = data[first:end], np.diff(np.eye(end - first), axis=0)
        return piece @ (piece - np.linalg.solve(np.eye(end - first) + 2 * beta * D.T @ D, piece)) / 2

    options = ["-penalty_type", "truncated", "-penalty_p", 2, "-penalty_r", r]
    found = solve(scipy.sparse.identity(n), data, beta, *options, L=differences(n), ranks=ranks)
    assert found.objective == pytest.approx(best_partition(n, piece_cost, np.full(n, beta * r * r)), rel=1e-8)
    assert PROVED in found.stdout


@pytest.mark.parametrize("p, bounds, ranks", [(0.3, (-9, 9), 1), (0.1, (-0.5, 0.8), 2), (0, (-0.5, 0.8), 3)])
def test_bounded_chains_match_a_programme_over_levels(p, bounds, ranks):
    data = steps(7, 400).ravel()
    levels = np.linspace(max(bounds[0], data.min()), min(bounds[1], data.max()), 200)
    options = ["-penalty_p", p, "-lower", bounds[0], "-upper", bounds[1]]
    found = solve(scipy.sparse.identity(400), data, 0.8, *options, L=differences(400), ranks=ranks)
    assert found.objective <= 1.001 * minimum_over_levels(data, levels, lambda t: 0.8 * (t > 0) * t**p)
    assert bounds[0] <= found.x.min() and found.x.max() <= bounds[1]
    assert (PROVED in found.stdout) == (p == 0)


def strip_minimum(data, levels, beta):
    """The Potts minimum of a narrow picture over given levels, by a programme over whole rows."""
    rows = np.array(list(itertools.product(levels, repeat=data.shape[1])))
    within, between = beta * np.sum(np.diff(rows) != 0, axis=1), beta * np.sum(rows[:, None] != rows, axis=2)
    least = np.zeros(len(rows))
    for line in data:
        least = (least + between).min(axis=1) + within + np.sum((rows - line) ** 2, axis=1) / 2
    return least.min()


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_picture_is_no_higher_than_its_best_labelling_with_the_true_levels(ranks):
    rng, levels = np.random.default_rng(ranks), np.array([0, 1, 2.0])
    rows, columns = np.mgrid[:90, :5]
    data = levels[(rows + 2 * columns) // 11 % 3] + 0.5 * rng.normal(size=rows.shape)
    A, L = scipy.sparse.identity(data.size), gradient(*data.shape)
    found = solve(A, data.ravel(), 0.3, "-penalty_p", 0, L=L, ranks=ranks)
    assert found.objective == pytest.approx(objective(A, data.ravel(), 0.3, 0, found.x, L @ found.x))
    assert found.objective <= strip_minimum(data, levels, 0.3)


def stage_objectives(view):
    return [float(value) for value in re.findall(r"lowest J so far ([\d.e+-]+)", view)]


@pytest.mark.parametrize("blurs, channels, ranks", [(False, 3, 2), (True, 1, 3), pytest.param(True, 3, 1, marks=slow)])
def test_moves_lower_what_the_splitting_found(blurs, channels, ranks):
    side, rng = 30, np.random.default_rng(channels)
    rows, columns = np.mgrid[:side, :side]
    picture = rng.random((40, channels))[(rows // 9 * 5 + (columns + rows // 2) // 13).ravel()]
    line = scipy.sparse.diags([0.15, 0.7, 0.15] if blurs else [0, 1, 0], [-1, 0, 1], (side, side)).tocsr()
    line.eliminate_zeros()
    each = scipy.sparse.identity(channels)
    A, L = scipy.sparse.kron(scipy.sparse.kron(line, line), each), scipy.sparse.kron(gradient(side, side), each)
    b = A @ picture.ravel() + 0.2 * rng.normal(size=picture.size)
    options = ["-penalty_p", 0, "-penalty_group_size", channels]
    found = solve(A, b, 0.05, *options, "-tao_view", L=L, ranks=ranks)
    jumps = np.any((L @ found.x).reshape(-1, channels) != 0, axis=1)
    assert found.objective == pytest.approx(np.sum((A @ found.x - b) ** 2) / 2 + 0.05 * jumps.sum())
    assert "L is a graph" in found.stdout
    assert found.objective < stage_objectives(found.stdout)[0] * (1 - 1e-3)


def test_crowded_support_of_eyedata_reaches_the_best_known():
    table = np.loadtxt(shared("tables/eyedata.csv"), delimiter=",", skiprows=1)
    table -= table.mean(axis=0)
    b, A = table[:, -1], table[:, :-1] / np.linalg.norm(table[:, :-1], axis=0)
    assert solve(A, b, 0.0014).objective <= 0.0529122


@slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_exchanges_go_on_beyond_a_thousand_nonzeros(ranks):
    """Many independent copies of a trap: two columns fit b, and descent takes the three that lie nearer to it."""
    copies, rng = 700, np.random.default_rng(0)
    blocks = [rng.normal(size=(4, 6)) + 2 * rng.normal(size=(4, 1)) for _ in range(copies)]
    data = [block[:, :2] @ [3, -2] + 0.05 * rng.normal(size=4) for block in blocks]

    def least(block, b):
        supports = itertools.chain.from_iterable(itertools.combinations(range(6), k) for k in range(1, 5))
        fits = ((block[:, s], len(s)) for s in supports)
        return min(np.sum((M @ np.linalg.lstsq(M, b, rcond=None)[0] - b) ** 2) / 2 + 0.05 * k for M, k in fits)

    found = solve(scipy.sparse.block_diag(blocks), np.concatenate(data), 0.05, "-penalty_p", 0, ranks=ranks)
    assert np.count_nonzero(found.x) > 1000
    assert found.objective <= 1.05 * sum(map(least, blocks, data))


def test_divided_support_is_a_coordinate_wise_minimum():
    m, n, beta, p, upper, rng = 5000, 7000, 0.05, 0.5, 1.5, np.random.default_rng(1)
    places = rng.integers(m, size=3 * n), np.arange(3 * n) // 3
    A = scipy.sparse.csr_matrix((rng.normal(size=3 * n), places), (m, n))
    b = A @ ((rng.random(n) < 0.6) * rng.normal(size=n))
    found = solve(A, b, beta, "-penalty_p", p, "-upper", upper, "-tao_view", "-certificate", 0, ranks=4)
    assert "divided" in found.stdout and found.x.max() <= upper
    assert found.objective == pytest.approx(objective(A, b, beta, p, found.x, found.x))
    x, slopes, squares = found.x, A.T @ (A @ found.x - b), np.asarray(A.multiply(A).sum(axis=0)).ravel()
    for t in [0, *np.linspace(-3, upper, 60), np.minimum(1.01 * x, upper), 0.99 * x]:
        change = (t - x) * (slopes + squares * (t - x) / 2) + beta * (np.abs(t) ** p - np.abs(x) ** p)
        assert change.min() > -1e-8 * found.objective


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("penalty", [["mcp"], ["truncated", "-penalty_p", 1]], ids=["mcp", "truncated"])
def test_flat_directions_and_uneven_bounds_do_not_stall_the_polish(seed, penalty):
    n, rng = 400, np.random.default_rng(seed)
    A, L = scipy.sparse.identity(n).tocsr()[rng.random(n) < 0.5], gradient(20, 20)
    lower = np.sin(np.arange(n) / 40) - 1
    arrays = {"L": L, "penalty_weights": rng.uniform(0, 2, L.shape[0]), "lower": lower, "upper": lower + 1.5}
    found = solve(A, A @ steps(seed, n), 0.1, "-penalty_r", 0.5, "-penalty_type", *penalty, **arrays)
    assert found.converged and np.all(lower <= found.x) and np.all(found.x <= lower + 1.5)
