"""A slow problem, and runs that can be stopped at a known point."""

import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from support.programs import CRISP, ENVIRONMENT, ROOT, array_options, command_line

FIXTURES = ROOT / "tests/fixtures"


def problem(m=30, n=50):
    random = np.random.default_rng(3)
    A = random.normal(size=(m, n)) + 2 * random.normal(size=(m, 1))
    b = A[:, :5] @ [3, -2, 1, 2, -1] + 0.1 * random.normal(size=m)
    return A, b, ["solve", *array_options(A=A, b=b)]


# Plain thresholding takes thousands of steps here.
CREEPING = ["-beta", 0.05, "-penalty_p", 1, "-tao_type", "threshold", "-tao_threshold_momentum", 0]


@contextmanager
def held_run(*arguments, ranks=1, until=b"Function value", grace=0):
    """A run that has printed `until`, and cannot get far while nobody reads its monitor."""
    line = command_line(CRISP, *arguments, ranks=ranks)
    environment = ENVIRONMENT | {"OMPI_MCA_odls_base_sigkill_timeout": str(grace)}
    with subprocess.Popen(line, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert any(until in printed for printed in process.stdout), process.stderr.read()
            yield process
        finally:
            for pid in [*ranks_of(process), process.pid] if process.poll() is None else []:
                os.kill(pid, signal.SIGKILL)


def ranks_of(launcher):
    lists = Path(f"/proc/{launcher.pid}/task").glob("*/children")
    return sorted(int(pid) for children in lists for pid in children.read_text().split())


def stop(process, number, pid=None):
    os.kill(pid or process.pid, number)
    printed, errors = (text.decode() for text in process.communicate(timeout=40))
    assert "PETSC ERROR" not in errors and "Sanitizer" not in errors, errors
    return printed
