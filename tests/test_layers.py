"""Calls in the source go one way."""

import re

from support.programs import ROOT

SOURCE = ROOT / "src"
LAYERS = ["base", "io", "operators", "terms", "problem", "linear", "solvers", "path", "models", "cli"]


def includes(path):
    return re.findall(r'#include "([\w/]+\.h)"', path.read_text())


def test_no_file_includes_a_header_from_above():
    wrong = []
    for path in SOURCE.glob("*/**/*.[ch]"):
        own = LAYERS.index(path.relative_to(SOURCE).parts[0])
        layers = [header.split("/")[0] for header in includes(path) if "/" in header]
        wrong += [(path.name, layer) for layer in layers if layer in LAYERS and LAYERS.index(layer) > own]
    assert not wrong
