"""Checkpoints, signals, restarts, a full disk and a killed rank, all for real."""

import os
import resource
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.long_runs import CREEPING, FIXTURES, held_run, problem, ranks_of, stop
from support.programs import CRISP, ENVIRONMENT, array_options, command_line, crisp, read_result, refusal

EARLIER = b"an earlier result"


def lasso(A, b, x):
    return np.sum((A @ x - b) ** 2) / 2 + 0.05 * abs(x).sum()


@pytest.mark.parametrize("number", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.slow)])
def test_signal_writes_the_best_point_and_a_restart_goes_on(number):
    A, b, command = problem()
    command += [*CREEPING, "-o", "out.h5"]
    with held_run(*command, "-tao_monitor", until=b"200 TAO") as process:
        assert f"by signal {int(number)}" in stop(process, number) and process.returncode == 2
    stopped = read_result("out.h5")
    assert (stopped.converged, stopped.interrupted) == (0, 1) and stopped.iterations >= 200
    assert stopped.objective == pytest.approx(lasso(A, b, stopped.x))

    crisp(*command, "-restart", "-tao_max_it", 3, ranks=3, status=2)
    assert lasso(A, b, read_result("out.h5").x) < stopped.objective
    assert sorted(os.listdir()) == ["A.mtx", "b.mtx", "out.h5"]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_signal_through_mpirun(number):
    if "MPIEXEC" in os.environ and os.environ["MPIEXEC"] != "mpirun":
        pytest.skip("this tests how Open MPI's mpirun passes signals on")
    A, b, command = problem()
    endless = [*CREEPING, "-tao_gatol", 0, "-tao_max_it", 10**9, "-tao_monitor", "-o", "out.h5"]
    # A second is what mpirun allows by default. The monitor fills its buffers meanwhile.
    with held_run(*command, *endless, ranks=2, grace=0 if number == signal.SIGUSR1 else 1) as process:
        stop(process, number)
    stopped = read_result("out.h5")
    assert process.returncode != 0 and (stopped.converged, stopped.interrupted) == (0, 1)
    assert stopped.objective == pytest.approx(lasso(A, b, stopped.x))


@pytest.mark.slow
def test_killed_rank_leaves_the_earlier_result_and_a_whole_checkpoint():
    A, b, command = problem()
    command += [*CREEPING, "-o", "x.npy"]
    Path("x.npy").write_bytes(EARLIER)
    # It writes a checkpoint at every step, so it is most likely killed inside one.
    with held_run(*command, "-checkpoint_seconds", 0, "-tao_monitor", ranks=2, until=b"9 TAO") as process:
        stop(process, signal.SIGKILL, ranks_of(process)[-1])
    saved = read_result("x.npy.checkpoint.h5")
    assert Path("x.npy").read_bytes() == EARLIER and saved.iterations >= 8 and saved.converged == 0
    assert saved.objective == pytest.approx(lasso(A, b, saved.x))

    assert "restart    from x.npy.checkpoint.h5" in crisp(*command, "-restart", "-tao_max_it", 3, status=2).stdout
    assert lasso(A, b, np.load("x.npy")) < saved.objective


def path_of(file):
    with h5py.File(file) as result:
        return {name: item[()] for name, item in result["path"].items()}


@pytest.mark.slow
def test_restart_of_a_path_repeats_no_finished_point():
    _, _, command = problem()
    command += ["-penalty_p", 1, "-choose", "cv", "-cv_folds", 3, "-path_count", 40, "-tao_converged_reason"]
    whole = crisp(*command, "-o", "whole.h5").stdout
    with held_run(*command, "-o", "out.h5", "-checkpoint_seconds", 0, until=b"solve converged") as process:
        stop(process, signal.SIGTERM)
    done = len(path_of("out.h5")["beta"])
    rest = crisp(*command, "-o", "out.h5", "-restart", ranks=2).stdout
    assert 0 < done < 40 and rest.count("solve converged") == whole.count("solve converged") - done
    for name in ("beta", "objective", "cv_error"):
        assert path_of("out.h5")[name] == pytest.approx(path_of("whole.h5")[name], rel=1e-6)


@pytest.mark.slow
def test_restart_of_cross_validation_keeps_the_finished_folds():
    _, _, command = problem()
    command += ["-penalty_p", 1, "-choose", "cv", "-cv_folds", 4, "-path_count", 6]
    crisp(*command, "-o", "whole.h5", "-checkpoint", "last.h5", "-checkpoint_seconds", 0)
    # Two folds are forgotten, and the others get errors that solving them again would not give.
    with h5py.File("last.h5", "r+") as file:
        errors = file["restart/path"].pop("errors")[()].reshape(4, 6)
        errors[:2] += 1
        file["restart/path/errors"] = errors[:2].ravel()
    crisp(*command, "-o", "out.h5", "-restart", "last.h5", ranks=3)
    assert path_of("out.h5")["cv_error"] == pytest.approx(path_of("whole.h5")["cv_error"] + 16 / 30, rel=1e-6)


def on_small_disk(kilobytes, *arguments, ranks):
    """Runs crisp with a file system of this size on disk/, which holds an earlier out.h5, and copies it to left/."""
    Path("disk").mkdir(exist_ok=True)
    mount = f"mount -t tmpfs -o size={kilobytes}k none disk"
    if (
        not shutil.which("unshare")
        or subprocess.run(["unshare", "-rm", "sh", "-c", mount], capture_output=True).returncode
    ):
        pytest.skip("this system does not let a process mount a file system of its own")
    line = shlex.join(command_line(CRISP, *arguments, ranks=ranks))
    script = f"{mount}; printf '{EARLIER.decode()}' > disk/out.h5; {line}; status=$?; cp -r disk left; exit $status"
    return subprocess.run(
        ["unshare", "-rm", "sh", "-c", script], env=ENVIRONMENT, capture_output=True, text=True, timeout=300
    )


def large_problem():
    """Its x takes 47 kB."""
    return ["solve", *array_options(A=np.ones((1, 6000)), b=[1]), "-beta", 2, "-penalty_p", 1, "-certificate", 0]


@pytest.mark.parametrize(
    ("kilobytes", "ranks"),
    [(100, 2), *(pytest.param(*case, marks=pytest.mark.slow) for case in [(4, 2), (12, 3), (40, 1), (100, 1)])],
)
def test_full_disk_leaves_the_earlier_result(kilobytes, ranks):
    done = on_small_disk(kilobytes, *large_problem(), "-o", "disk/out.h5", ranks=ranks)
    messages = [line for line in done.stderr.splitlines() if line.startswith("crisp:")]
    assert done.returncode == 1 and len(messages) == 1 and "No space left" in messages[0], done.stderr
    assert not any(word in done.stderr for word in ("HDF5-DIAG", "PETSC ERROR", "Signal", "MPI_ABORT"))
    assert os.listdir("left") == ["out.h5"] and Path("left/out.h5").read_bytes() == EARLIER
    assert ("objective" in done.stdout) == (kilobytes > 4), "a disk that is already full is found before the solve"


@pytest.mark.slow
def test_checkpoint_on_a_full_disk_does_not_end_the_solve():
    options = ["-o", "out.h5", "-checkpoint", "disk/out.h5", "-checkpoint_seconds", 0]
    done = on_small_disk(64, *large_problem(), *options, ranks=2)
    assert done.returncode == 0 and "no checkpoint" in done.stderr and read_result("out.h5").converged == 1
    assert os.listdir("left") == ["out.h5"] and Path("left/out.h5").read_bytes() == EARLIER


@pytest.mark.slow
def test_limit_on_file_size_acts_as_a_full_disk():
    _, _, command = problem()
    Path("out.h5").write_bytes(EARLIER)
    with held_run(*command, *CREEPING, "-o", "out.h5", "-tao_monitor") as process:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (2000, 2000))
        stop(process, signal.SIGTERM)
    assert process.returncode == 1 and Path("out.h5").read_bytes() == EARLIER and len(os.listdir()) == 3


@pytest.mark.parametrize("option", ["-o", pytest.param("-checkpoint", marks=pytest.mark.slow)])
def test_unwritable_output_is_found_before_the_solve(option):
    done = crisp(*problem()[2], "-beta", 1, "-tao_monitor", "-o", "out.h5", option, "missing/out.h5", status=1)
    assert "cannot write" in done.stderr and "Function value" not in done.stdout


def fixture_problem(b=(4, 3, 2, 1)):
    """The files in tests/fixtures were written for this problem, and for the table below."""
    return ["solve", *array_options(A=np.triu(np.ones((4, 4))), b=b), "-penalty_p", 1, "-o", "out.h5"]


FIXTURE_PATH = ["-path_betas", "8,4,2,1", "-choose", "cv", "-cv_folds", 2]


def test_checkpoint_of_format_version_1_still_opens():
    crisp(*fixture_problem(), *FIXTURE_PATH, "-restart", FIXTURES / "checkpoint_v1.h5", ranks=2)
    restarted = path_of("out.h5")
    crisp(*fixture_problem(), *FIXTURE_PATH)
    assert restarted["objective"] == pytest.approx(path_of("out.h5")["objective"])
    # A fold of two rows has many solutions, so the held-out errors are compared with the file's own.
    with h5py.File(FIXTURES / "checkpoint_v1.h5") as file:
        assert restarted["cv_error"] == pytest.approx(file["restart/path/errors"][()].reshape(2, 4).mean(0))


def test_result_of_format_version_1_still_opens():
    Path("new.csv").write_text("dose,soil\n10,sand\n0,clay\n")
    crisp("regress", "new.csv", "-predict", FIXTURES / "result_v1.h5", "-o", "new.h5")
    assert read_result("new.h5").prediction == pytest.approx([24, 1])  # y = 1 + 2 dose + 3 (soil is sand)
    start = ["-beta", 0, "-x0", FIXTURES / "result_v1.h5", "-tao_type", "threshold", "-o", "out.h5"]
    crisp("solve", *array_options(A=np.ones((1, 2)), b=[5]), *start, status=None)
    assert read_result("out.h5").x == pytest.approx([2, 3])


@pytest.mark.slow
def test_restart_refuses_what_does_not_fit():
    restart = ["-restart", FIXTURES / "checkpoint_v1.h5"]
    assert "another b" in refusal(*fixture_problem(b=(4, 3, 2, 2)), *FIXTURE_PATH, *restart)
    assert "another path" in refusal(*fixture_problem(), *FIXTURE_PATH, "-cv_seed", 1, *restart)
    Path("cut.h5").write_bytes(restart[1].read_bytes()[:3000])
    assert "damaged" in refusal(*fixture_problem(), *FIXTURE_PATH, "-restart", "cut.h5", ranks=2)
    with h5py.File("later.h5", "w") as file:
        file.attrs["format_version"] = 2
    assert "later release" in refusal(*fixture_problem(), "-beta", 1, "-restart", "later.h5")
