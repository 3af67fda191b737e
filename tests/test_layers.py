"""Calls in the source go one way."""

import re
import subprocess
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

from support.programs import BUILD, ROOT

SOURCE = ROOT / "src"
LAYERS = ["base", "io", "operators", "terms", "problem", "linear", "solvers", "path", "models", "cli"]
OPEN_TO_THE_COMMAND = {"base", "io", "cli"}
FILES = sorted(path.relative_to(SOURCE) for path in SOURCE.rglob("*.[ch]") if path.parent != SOURCE / "python")


def layer(path):
    """library.c registers the solvers, and so is one with them."""
    return path.parts[0] if len(path.parts) > 1 else "solvers"


def includes():
    """Pairs of a unit, which is a .c file with its header, and another unit that it includes."""
    for path in FILES:
        for header in re.findall(r'#include "(\w+/[\w/]+)\.h"', (SOURCE / path).read_text()):
            if Path(header) != path.with_suffix(""):
                yield path.with_suffix(""), Path(header)


def calls():
    """Triples of a file, a name that it uses, and the file that defines that name."""
    objects = {str(BUILD / "obj/src" / path.with_suffix(".o")): path for path in FILES if path.suffix == ".c"}
    listing = subprocess.run(["nm", "-gAP", *objects], capture_output=True, text=True, check=True).stdout
    symbols = [(objects[file], name, kind) for file, name, kind in re.findall(r"^(.*): (\S+) (\w)", listing, re.M)]
    homes = {name: path for path, name, kind in symbols if kind in "TDRBi"}
    found = [(path, name, homes[name]) for path, name, kind in symbols if kind == "U" and name in homes]
    assert len(found) > len(objects)
    return found


def test_no_file_includes_a_header_from_above():
    assert not [(a, b) for a, b in includes() if LAYERS.index(layer(b)) > LAYERS.index(layer(a))]


def test_no_file_calls_a_function_from_above():
    assert not [(a, name) for a, name, b in calls() if LAYERS.index(layer(b)) > LAYERS.index(layer(a))]


def test_the_command_reaches_the_library_through_the_public_api():
    headers = "".join(path.read_text() for path in (ROOT / "include").rglob("*.h"))
    public = set(re.findall(r"CRISP_EXTERN [^(;]*?(\w+)\(", headers))
    assert not [(a, b) for a, b in includes() if layer(a) == "cli" and layer(b) not in OPEN_TO_THE_COMMAND]
    used = {name for a, name, b in calls() if layer(a) == "cli" and layer(b) not in OPEN_TO_THE_COMMAND}
    assert "CrispModelSolve" in used and not used - public


def require_no_circle(pairs):
    graph = defaultdict(set)
    for a, b in pairs:
        graph[str(a)].add(str(b))
    assert graph
    TopologicalSorter(graph).prepare()


def test_no_circle_of_includes():
    require_no_circle(includes())


def test_no_circle_among_the_folders_of_a_folder():
    def siblings(a, b):
        """The two folders in which the paths part, if both go into one."""
        for depth, (mine, theirs) in enumerate(zip(a.parent.parts, b.parent.parts, strict=False), start=1):
            if mine != theirs:
                return Path(*a.parts[:depth]), Path(*b.parts[:depth])
        return None

    require_no_circle(filter(None, (siblings(a, b) for a, b in includes())))
