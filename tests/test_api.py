"""Programs that were compiled against the headers of an earlier release still link, and mean the same."""

import re
import subprocess
from pathlib import Path

import pytest
from support.programs import BUILD, ROOT

RELEASED = (ROOT / "tests/fixtures/api_0_1.c").read_text()
FUNCTIONS = re.findall(r"^PetscErrorCode\s+(\w+)\(", RELEASED, re.M)


def test_every_released_function_is_exported():
    listing = subprocess.run(["nm", "-DP", "--defined-only", BUILD / "libcrisp.so.0"], capture_output=True, text=True)
    assert len(FUNCTIONS) > 70 and not set(FUNCTIONS) - set(listing.stdout.split())


@pytest.mark.slow
def test_released_declarations_agree_with_the_headers():
    """C allows a declaration or a macro to be repeated only if it is the same."""
    headers = "".join(path.read_text() for path in (ROOT / "include").rglob("*.h"))
    assert not [name for name in re.findall(r"^#define (CRISP\w+|TAO\w+)", RELEASED, re.M) if name not in headers]
    source = Path("api.c").resolve()
    source.write_text(RELEASED)
    target = [f"SNIPPET={source.with_suffix('')}", source.with_suffix(".snippet.o")]
    subprocess.run(["make", "-s", "-C", ROOT, f"BUILD={BUILD}", *target], check=True)
