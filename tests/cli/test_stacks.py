"""However a stack is stored, and wherever a run is stopped, the rows are the same."""

import signal
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from support.microscope import OPTICS, interrupt, read_table, score, simulate
from support.programs import crisp, refusal

STACK, TRUTH = simulate(11, (12, 17), 2)


def table_of(source, *options, ranks=1):
    crisp("localize", source, *OPTICS, *options, "-o", "out.csv", ranks=ranks)
    return Path("out.csv").read_bytes()


def write_pages(path, stack=STACK, **options):
    """With each page's directory beside its pixels, as a camera writes it."""
    file_options = {key: options.pop(key) for key in ("bigtiff", "byteorder") if key in options}
    with tifffile.TiffWriter(path, **file_options) as file:
        for frame in stack:
            file.write(frame, metadata=None, **options)
    return path


def write_imagej(path="imagej.tif", **options):
    tifffile.imwrite(path, STACK, imagej=True, byteorder=">", metadata={"axes": "TYX"}, **options)
    return path


def write_folder():
    Path("frames").mkdir()
    Path("frames/notes.txt").write_text("not a frame")
    write_pages("frames/f1.tif", STACK[:2])
    for k in range(2, len(STACK)):
        Image.fromarray(STACK[k]).save(f"frames/f{k}.{'png' if k % 2 else 'TIF'}")
    return "frames"


def write_hdf5(matlab=False):
    with h5py.File("stack.h5", "w") as file:
        file["dark"] = STACK[0]
        frames = file.create_dataset("run/frames", data=STACK.swapaxes(1, 2) if matlab else STACK, compression="gzip")
        if matlab:
            frames.attrs["MATLAB_class"] = "uint16"
    return "stack.h5:run/frames" if matlab else "stack.h5"


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    crisp("localize", write_pages(folder / "plain.tif"), *OPTICS, "-o", folder / "out.csv")
    assert score(read_table(folder / "out.csv"), TRUTH)[0] > 85
    return (folder / "out.csv").read_bytes()


def slow(write, name):
    return pytest.param(write, id=name, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "write",
    [
        pytest.param(lambda: write_imagej(truncate=True), id="ImageJ with one directory"),
        pytest.param(write_folder, id="folder"),
        pytest.param(write_hdf5, id="HDF5"),
        slow(lambda: write_hdf5(matlab=True), "MATLAB"),
        slow(write_imagej, "ImageJ"),
        slow(lambda: write_pages("big.tif", bigtiff=True, byteorder=">"), "BigTIFF"),
        slow(lambda: write_pages("tiled.tif", STACK.astype("f4"), tile=(16, 16), compression="zlib"), "tiled floats"),
    ],
)
def test_formats(write, expected):
    assert table_of(write(), ranks=2) == expected


@pytest.mark.slow
def test_a_frame_beyond_4_gb():
    frames, size = 11_000_000, STACK[0].nbytes
    description = f"ImageJ=1.53\nimages={frames}\nframes={frames}\n"
    tifffile.imwrite("huge.tif", STACK[0], description=description, metadata=None, byteorder=">")
    with tifffile.TiffFile("huge.tif") as file:
        start = file.pages[0].dataoffsets[0]
    with open("huge.tif", "r+b") as file:
        file.seek(start + (frames - len(STACK)) * size)  # leaves a hole, which takes no room on the disk
        file.write(STACK.astype(">u2").tobytes())
    table_of("huge.tif", "-first_frame", frames - len(STACK) + 1)
    Path("huge.tif").unlink()
    assert score(read_table("out.csv") - [frames - len(STACK), 0, 0, 0, 0, 0], TRUTH)[0] > 85


def cut_in_frame_8(path):
    with tifffile.TiffFile(path) as file:
        end = file.pages[7].dataoffsets[0] + 20
    Path(path).write_bytes(Path(path).read_bytes()[:end])
    return path


def break_directory_8():
    data = bytearray(Path(write_pages("stack.tif")).read_bytes())
    with tifffile.TiffFile("stack.tif") as file:
        struct.pack_into("<H", data, file.pages[7].offset, 65000)
    Path("stack.tif").write_bytes(data)
    return "stack.tif"


def spoil_file_8():
    write_folder()
    Path("frames/f7.png").write_text("spoilt")
    return "frames"


@pytest.mark.parametrize(
    "write",
    [
        pytest.param(lambda: cut_in_frame_8(write_imagej()), id="ImageJ cut short"),
        slow(lambda: cut_in_frame_8(write_pages("stack.tif")), "pages cut short"),
        slow(break_directory_8, "directory"),
        slow(spoil_file_8, "file"),
        slow(lambda: write_pages("stack.tif", [*STACK[:7], STACK[7, :9], *STACK[8:]]), "another size"),
    ],
)
def test_damage_is_named_and_keeps_the_frames_before(write):
    assert "frame 8:" in refusal("localize", write(), *OPTICS, "-o", "out.csv", ranks=2)
    assert score(read_table("out.csv"), TRUTH[TRUTH[:, 0] < 8])[0] > 85
    before = Path("out.csv").read_bytes()
    assert table_of(write_pages("repaired.tif"), "-resume").startswith(before)
    assert score(read_table("out.csv"), TRUTH)[0] > 85


@pytest.mark.slow
def test_a_run_that_fails_at_once_leaves_the_earlier_table():
    Path("out.csv").write_text("earlier")
    tifffile.imwrite("colour.tif", np.zeros((8, 8, 3), np.uint8))
    tifffile.imwrite("two.tif", np.zeros((3, 2, 8, 8), np.uint16), imagej=True, metadata={"axes": "TCYX"})
    for source, cause in ("colour.tif", "3 channels"), ("two.tif", "2 channels"), ("none.tif", "none.tif"):
        assert cause in refusal("localize", source, *OPTICS, "-o", "out.csv")
    assert Path("out.csv").read_text() == "earlier"


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "ranks"), [(signal.SIGTERM, 1), (signal.SIGKILL, 1), (signal.SIGUSR1, 2)])
@pytest.mark.parametrize("finished", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_stopped_run_resumes(sign, ranks, finished):
    write_pages("stack.tif", simulate(100, (24, 24), 15)[0])
    whole = table_of("stack.tif")
    if not finished:
        Path("out.csv").write_bytes(whole)  # which makes it an unknown file
    status = interrupt(sign, "localize", "stack.tif", *OPTICS, "-o", "out.csv", ranks=ranks)
    assert status == (-sign if sign == signal.SIGKILL else 2)
    kept = Path("out.csv").read_bytes()
    assert whole.startswith(kept) and (kept == whole) == (finished or sign == signal.SIGKILL)
    if not finished:
        assert "other options" in refusal("localize", "stack.tif", *OPTICS, "-zoom", 2, "-resume", "-o", "out.csv")
    assert table_of("stack.tif", "-resume", ranks=3 - ranks) == whole
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "stack.tif"]
