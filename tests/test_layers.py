"""Calls in the source go one way."""

import re

from support.programs import ROOT

LAYERS = [
    ["base"],
    ["operators"],
    ["io"],
    ["penalty"],
    ["problem"],
    ["linear"],
    ["solvers"],
    ["path"],
    ["regress", "restore", "control", "localize", "colorize"],
    ["cli"],
]
HEIGHT = {folder: height for height, folders in enumerate(LAYERS) for folder in folders}


def test_no_file_includes_a_header_from_above_or_beside():
    wrong = []
    for path in (ROOT / "src").glob("*/**/*.[ch]"):
        own = path.relative_to(ROOT / "src").parts[0]
        used = re.findall(r'#include "(\w+)/', path.read_text())
        wrong += [(path.name, folder) for folder in used if folder != own and HEIGHT[folder] >= HEIGHT[own]]
    assert not wrong
