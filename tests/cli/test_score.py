"""crisp score against SciPy's assignment solver."""

from pathlib import Path

import numpy as np
import pytest
from support.microscope import pairs, score, write_positions
from support.programs import crisp, refusal


def scores(*options):
    lines = [line.split() for line in crisp("score", "found.csv", "-truth", "truth.csv", *options).stdout.splitlines()]
    return {(line[0], float(line[1])): list(map(float, line[2:])) for line in lines if line[0] in ("truth", "control")}


def test_agrees_with_scipy():
    rng = np.random.default_rng(0)
    truth = np.c_[rng.integers(1, 5, 600), rng.uniform(0, 1500, (600, 2))]
    found = np.r_[truth[:500] + rng.normal(0, 50, (500, 3)) * [0, 1, 1], [[9, 0, 0]]]
    write_positions("truth.csv", truth)
    write_positions("found.csv", found)
    printed = scores()
    wrong = np.c_[(truth[:, 0] + 1) % 4 + 1, truth[:, 1:]]
    for name, reference in ("truth", truth), ("control", wrong):
        for radius in 50, 100, 250:
            matched = pairs(found, reference, radius).shape[1]
            expected = [*score(found, reference, radius), matched, 501 - matched, 600 - matched]
            assert printed[name, radius] == pytest.approx(expected, abs=0.006)


@pytest.mark.slow
def test_other_tables():
    Path("truth.csv").write_text("Ground-truth,frame,xnano,ynano\n1, 20, 100, 200\n2, 20, 900, 900\n")
    Path("found.csv").write_text("Y\tX\n204\t103\n")
    assert scores("-radius_nm", 10) == {("truth", 10): [50, 5, 1, 0, 1]}
    write_positions("found.csv", np.empty((0, 3)))
    assert scores()["truth", 50] == pytest.approx([0, np.nan, 0, 0, 2], nan_ok=True)
    Path("found.csv").write_text("frame,x [px],y [px]\n1,2,3\n")
    assert "no columns 'x [nm]'" in refusal("score", "found.csv", "-truth", "truth.csv", ranks=2)
    Path("found.csv").write_text("frame,x,y\n1,2,3\n1,2,3o\n")
    assert "3o" in refusal("score", "found.csv", "-truth", "truth.csv")
