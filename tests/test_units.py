"""Runs each C test program on one, two and three ranks."""

import pytest
from support.programs import BUILD, ROOT, run


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "tests/unit").glob("test_*.c")))
def test_program(name, ranks):
    assert run(BUILD / "tests" / name, ranks=ranks).stdout.startswith("ok ")
