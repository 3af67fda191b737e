"""A restart takes only what is whole and its own, and a finished result is never lost."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from support.long_runs import CREEPING, FIXTURES, held_run, problem, stop
from support.microscope import OPTICS, simulate, write_frames
from support.programs import ENVIRONMENT, ROOT, array_options, crisp, read_result, refusal

KEEP_CHECKPOINT = ["-checkpoint", "saved.h5", "-checkpoint_seconds", 0]
RESTORE = ["restore", "in.tif", "-prior", "anisotropic", "-beta", 0.03]


def picture():
    """The restore fixtures were written for this picture and RESTORE."""
    i, j = np.mgrid[:10, :12]
    return (0.5 * (j > 4) + 0.3 * (i > 6) + (i * 7 + j * j * 3) % 11 / 64).astype(np.float32)


def damage(path, dataset):
    with h5py.File(path) as file:
        offset = file[dataset].id.get_offset()
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(np.float64(0.375).tobytes())


@pytest.fixture
def preload(monkeypatch):
    def load(name):
        source = ROOT / f"tests/preload/{name}.c"
        subprocess.run([os.environ.get("CC", "mpicc"), "-shared", "-fPIC", source, "-o", "shim.so", "-ldl"], check=True)
        monkeypatch.setitem(ENVIRONMENT, "LD_PRELOAD", str(Path("shim.so").resolve()))

    return load


@pytest.mark.parametrize("released", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_checkpoint_of_a_negated_or_mirrored_picture_is_refused(released):
    tifffile.imwrite("in.tif", picture())
    crisp(*RESTORE, "-o", "whole.h5", *KEEP_CHECKPOINT)
    saved = FIXTURES / "restore_checkpoint_v1.h5" if released else "saved.h5"
    crisp(*RESTORE, "-o", "out.h5", "-restart", saved, ranks=3)
    assert read_result("out.h5").objective <= 1.02 * read_result("whole.h5").objective
    for changed in (-picture(), picture()[:, ::-1]):
        tifffile.imwrite("in.tif", changed)
        assert "b. Repeat" in refusal(*RESTORE, "-o", "out.h5", "-restart", saved)


@pytest.mark.slow
def test_path_checkpoint_knows_every_bit_of_its_input():
    A, b, command = problem(8, 6)
    command += ["-penalty_p", 1, "-o", "out.h5", "-path_betas"]
    crisp(*command, "9,1", *KEEP_CHECKPOINT)
    crisp(*command, "9,1", "-restart", "saved.h5", ranks=2)
    assert "another path" in refusal(*command, "4,4", "-restart", "saved.h5")
    A[3, 2] = np.nextafter(A[3, 2], 0)
    array_options(A=A)
    assert "another A" in refusal(*command, "9,1", "-restart", "saved.h5")


@pytest.mark.slow
def test_regression_in_other_units_is_another_job():
    A, b, _ = problem(12, 5)
    command = ["regress", "in.csv", "-response", "last", "-beta", 0.01, "-cv_folds", 0, "-o", "out.h5", "-restart"]
    np.savetxt("in.csv", np.c_[A, b], delimiter=",")
    crisp(*command)
    before = read_result("out.h5").x
    assert "finished" in crisp(*command, ranks=2).stdout
    np.savetxt("in.csv", np.c_[4 * A, b], delimiter=",")
    crisp(*command)
    assert read_result("out.h5").x == pytest.approx(before / 4) and before.any()


def test_damaged_checkpoint_is_refused():
    tifffile.imwrite("in.tif", picture())
    crisp(*RESTORE, "-o", "out.h5", *KEEP_CHECKPOINT, ranks=2)
    damage("saved.h5", "y")
    assert "damaged" in refusal(*RESTORE, "-o", "out.h5", "-restart", "saved.h5", ranks=3)


@pytest.mark.slow
def test_damaged_result_is_refused_by_every_reader():
    tifffile.imwrite("in.tif", picture())
    crisp(*RESTORE, "-o", "picture.h5")
    Path("in.csv").write_text("u,v\n1,2\n2,5\n3,6\n4,9\n")
    crisp("regress", "in.csv", "-response", "v", "-beta", 0.1, "-o", "model.h5")
    damage("picture.h5", "x")
    damage("model.h5", "x")
    start = ["solve", *array_options(A=[[1]], b=[1]), "-beta", 1, "-x0", "model.h5"]
    assert "checksum" in refusal(*start, "-o", "out.h5")
    assert "checksum" in refusal("regress", "in.csv", "-predict", "model.h5")
    assert "checksum" in refusal("restore", "picture.h5:x", "-beta", 1, "-o", "out.h5", ranks=2)
    assert "checksum" in refusal("localize", "picture.h5:x", *OPTICS, "-o", "out.csv")


@pytest.mark.parametrize("output", ["out.h5", pytest.param("out.tif", marks=pytest.mark.slow)])
def test_finished_job_ends_at_once(output):
    tifffile.imwrite("in.tif", picture())
    command = [*RESTORE, "-o", output, "-restart"]
    crisp(*command)
    finished = Path(output).read_bytes()
    printed = crisp(*command, "-tao_monitor", ranks=2).stdout
    assert "already holds" in printed and "Function value" not in printed and Path(output).read_bytes() == finished
    assert "written" in crisp(*command, "-beta", 0.3).stdout
    tifffile.imwrite("in.tif", 1 - picture())
    assert "written" in crisp(*command, "-beta", 0.3).stdout


@pytest.mark.slow
def test_finished_result_of_the_first_release_ends_the_job():
    shutil.copy(FIXTURES / "restore_result_v1.h5", "out.h5")
    tifffile.imwrite("in.tif", picture())
    assert "already holds" in crisp(*RESTORE, "-o", "out.h5", "-restart").stdout
    tifffile.imwrite("in.tif", picture()[::-1])
    assert "written" in crisp(*RESTORE, "-o", "out.h5", "-restart").stdout


@pytest.mark.slow
def test_finished_job_still_writes_a_missing_output():
    command = ["control", "-grid", 7, "-beta", 0.1, "-o", "out.h5", "-picture", "out.png", "-restart"]
    crisp(*command)
    os.remove("out.png")
    crisp(*command)
    assert Path("out.png").exists() and "already holds" in crisp(*command).stdout


@pytest.mark.slow
def test_stopped_run_leaves_a_finished_result():
    command = [*problem()[2], *CREEPING[:4], "-o", "out.h5"]
    crisp(*command)
    finished = Path("out.h5").read_bytes()
    with held_run(*command, *CREEPING[4:], "-tao_monitor") as process:
        assert "kept" in stop(process, signal.SIGTERM) and process.returncode == 2
    assert Path("out.h5").read_bytes() == finished


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_file_system_without_locks(preload, ranks):
    with h5py.File("in.h5", "w") as file:
        file.update(A=np.eye(3), b=[3.0, 2, 0], picture=picture(), stack=simulate(2, (16, 16), 3)[0])
    with h5py.File("in.mat", "w", userblock_size=512) as file:
        file["A"] = np.eye(3)
    with open("in.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    preload("no_locks")
    solve = ["solve", "-A", "in.mat", "-b", "in.h5", "-beta", 1, "-penalty_p", 1]
    crisp(*solve, "-o", "out.h5", *KEEP_CHECKPOINT, ranks=ranks)
    assert read_result("out.h5").x == pytest.approx([2, 1, 0])
    crisp(*solve, "-o", "out.npy", "-restart", "saved.h5", ranks=ranks)
    assert "already holds" in crisp(*solve, "-o", "out.npy", "-restart", ranks=ranks).stdout
    crisp("restore", "in.h5:picture", "-beta", 0.1, "-o", "out.h5", ranks=ranks)
    crisp("localize", "in.h5:stack", *OPTICS, "-o", "out.csv", ranks=ranks)


@pytest.mark.slow
def test_ranks_write_collectively_and_the_folder_is_synced(preload):
    preload("file_calls")
    calls = crisp(*problem()[2], "-beta", 1, "-o", "out.h5", ranks=2).stderr
    assert "wrote collectively" in calls and "synced a folder" in calls
    tifffile.imwrite("in.tif", simulate(1, (16, 16), 3)[0])
    assert "synced a folder" in crisp("localize", "in.tif", *OPTICS, "-o", "out.csv").stderr


LOCALIZE = ["localize", "frames", *OPTICS, "-o", "out.csv", "-resume"]


@pytest.mark.slow
def test_localize_resumes_only_its_own_frames():
    stack = tifffile.imread(FIXTURES / "stack.tif")
    write_frames(stack, last_is_damaged=True)
    crisp(*LOCALIZE, status=1)
    write_frames([stack[0], stack[1][::-1], stack[2]])
    assert "another stack" in refusal(*LOCALIZE)
    write_frames(stack)
    bookmark = Path("out.csv.resume").read_bytes()
    Path("out.csv.resume").write_bytes(bookmark[:48] + bytes([bookmark[48] ^ 1]) + bookmark[49:])
    assert "damaged" in refusal(*LOCALIZE)
    Path("out.csv.resume").write_bytes(bookmark)
    crisp(*LOCALIZE, ranks=2)
    finished = Path("out.csv").stat()
    assert "kept" in crisp(*LOCALIZE, ranks=2).stdout and Path("out.csv").stat().st_mtime_ns == finished.st_mtime_ns


@pytest.mark.slow
def test_localize_resumes_a_run_of_the_first_release():
    write_frames(tifffile.imread(FIXTURES / "stack.tif"))
    shutil.copy(FIXTURES / "localize_v1.csv", "out.csv")
    shutil.copy(FIXTURES / "localize_v1.csv.resume", "out.csv.resume")
    crisp(*LOCALIZE)
    earlier, table = (FIXTURES / "localize_v1.csv").read_text(), Path("out.csv").read_text()
    assert table.startswith(earlier) and table.splitlines()[-1].split(",")[1] == "3"
