"""Help, and the one message that bad usage or a bad problem gets."""

from pathlib import Path

import numpy as np
import pytest
from support.problems import differences
from support.programs import ROOT, array_options, crisp, refusal

COMMANDS = sorted(path.stem for path in (ROOT / "src/cli/commands").glob("*.c"))
GOOD = {"A": np.eye(4), "b": np.ones(4)}


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_help_fits_two_screens(command):
    lines = crisp(command, "-help").stdout.splitlines()
    assert lines[0].startswith(f"Usage: crisp {command}") and len(lines) <= 70


def test_overview_lists_every_command_once_on_several_ranks():
    text = crisp("-help", ranks=2).stdout
    assert all(text.count(f"\n  {command} ") == 1 for command in COMMANDS)
    assert "no command 'slove'" in refusal("slove")


CASES = [
    ({"b": np.ones(5)}, [], "b.mtx has 5 entries, but -A A.mtx has 4 rows"),
    ({"L": np.eye(3)}, [], "L.mtx has 3 columns"),
    ({"x0": np.ones(2)}, [], "x0.mtx has 2 entries"),
    ({"b": [1, 2, np.nan, 4]}, [], "NaN"),
    ({"A": np.eye(4) * 1e200}, [], "too large"),
    ({"A": differences(5).toarray(), "L": differences(5)}, [], "kernels of A and L meet"),
    ({"A": np.ones((4, 4)), "L": differences(4, 2)}, [], "kernels of A and L meet"),
    ({"penalty_weights": [1, -1, 1, 1]}, [], "weight"),
    ({"penalty_weights": [1, 1]}, [], "weight"),
    ({"C": np.ones((2, 4)), "d": [1, 2]}, [], "inconsistent"),
    ({"C": np.ones((1, 4))}, [], "-d is required"),
    ({"L": differences(4)}, ["-tao_type", "coordinate"], "-tao_type crisp can"),
    ({}, ["-tao_type", "lmvm"], "no solver 'lmvm'"),
    ({}, ["-penalty_p", 2.5], "[0, 2]"),
    ({}, ["-penalty_p"], "-penalty_p needs a value"),
    ({}, ["-beta", -1], "beta must be"),
    ({}, ["-beta", "nan"], " nan"),
    ({}, ["-beta", "much"], "-beta"),
    ({}, ["-penality_p", 1], "Unknown option -penality_p"),
    ({}, ["-options_file", "absent.opts"], "absent.opts"),
    ({}, ["stray"], "Unexpected argument 'stray'"),
    ({}, ["-tao_monitor", "A.mtx"], "would write over A.mtx"),
    ({}, ["-o", "b.mtx"], "would replace"),
    ({}, ["-o", "absent/out.h5"], "cannot write"),
    ({}, ["-o", "out.jpg"], "extension"),
]


@pytest.mark.parametrize(
    "index", [pytest.param(i, id=case[2], marks=[pytest.mark.slow] if i > 11 else []) for i, case in enumerate(CASES)]
)
def test_refusal_names_the_cause_and_loses_nothing(index):
    arrays, options, cause = CASES[index]
    files = array_options(**{**GOOD, **arrays})
    Path("out.h5").write_text("an earlier result")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in refusal("solve", *files, "-o", "out.h5", "-beta", 1, *options, ranks=1 + index % 3)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_misspelt_inner_option_is_reported():
    done = crisp("solve", *array_options(**GOOD), "-beta", 1, "-o", "x.csv", "-split_ksp_typ", "cg", status=None)
    assert "-split_ksp_typ" in done.stderr
