"""Image files, against Pillow and tifffile. With β = 0 `restore` returns what it read."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from support.programs import crisp, read_result, refusal, shared

PLAIN = "-beta", 0, "-prior", "anisotropic"
RANDOM = np.random.default_rng(1)


def read(path, ranks=1):
    crisp("restore", path, *PLAIN, "-o", "read.h5", ranks=ranks)
    return read_result("read.h5")


def scaled(array):
    if array.dtype.kind in "fb":
        return array.astype(float)
    limits = np.iinfo(array.dtype)
    return (array.astype(float) - limits.min) / (float(limits.max) - limits.min)


def expected_png(path):
    """Pillow keeps the high byte of 16-bit colour, so the second value is the tolerance."""
    image = Image.open(path)
    if image.mode.startswith("I"):
        return np.asarray(image) / 65535, 1e-12
    grey = path.name[4] in "04"
    return np.asarray(image.convert("L" if grey else "RGB")) / 255, 1 / 255 if "16" in path.name else 1e-12


def unpacked_12_bits(path):
    with tifffile.TiffFile(path) as file:
        page, raw = file.pages[0], path.read_bytes()
    data = b"".join(raw[at : at + n] for at, n in zip(page.dataoffsets, page.databytecounts, strict=True))
    values = np.unpackbits(np.frombuffer(data, "u1")).reshape(-1, 12) @ 2 ** np.arange(11, -1, -1)
    return np.moveaxis(values.reshape(-1, page.imagelength, page.imagewidth), 0, -1).squeeze() / 4095


def expected_tiff(path):
    if "12b" in path.name:
        return unpacked_12_bits(path)
    if "alpha" in path.name:
        return scaled(tifffile.imread(path)[0])
    if "palette" in path.name or "miniswhite" in path.name:
        return np.asarray(Image.open(path).convert("RGB" if "palette" in path.name else "L")) / 255
    if path.suffix in (".pgm", ".ppm") or any(word in path.name for word in ("lzw", "predictor", "tiled-")):
        if "i8" not in path.name:
            return scaled(np.asarray(Image.open(path)))
        # Pillow has no signed bytes, so it gets a copy that calls them unsigned.
        Path("copy.tif").write_bytes(path.read_bytes())
        with tifffile.TiffFile("copy.tif", mode="r+b") as file:
            file.pages[0].tags["SampleFormat"].overwrite(1)
        return scaled(np.asarray(Image.open("copy.tif")).view("i1"))
    return scaled(tifffile.imread(path))


@pytest.mark.slow
def test_png_suite():
    paths = sorted(shared("formats/png").glob("*.png"))
    assert len(paths) == 30
    for path in paths:
        expected, tolerance = expected_png(path)
        ranks = 3 if path.name == "basi6a16.png" else 1
        assert np.abs(read(path, ranks).x - expected).max() <= tolerance, path.name


@pytest.mark.slow
def test_tiff_suite():
    paths = [path for path in sorted(shared("formats/tiff").iterdir()) if path.suffix]
    assert len(paths) == 31
    for path in paths:
        if "cmyk" in path.name or "multipage" in path.name:
            message = refusal("restore", path, "-o", "out.png")
            assert (path.name in message and "CMYK" in message) or "cannot hold a volume" in message
            continue
        expected = expected_tiff(path)
        ranks = 3 if path.name == "seq-1c-16b-tiled-68f373a0.tiff" else 1
        assert np.abs(read(path, ranks).x - expected).max() <= 1e-9 * max(1, np.abs(expected).max()), path.name


@pytest.mark.parametrize(
    "name, dtype, shape, ranks",
    [
        ("a.png", "u1", (5, 7, 4), 2),
        ("a.png", "u2", (5, 7), 1),
        ("a.tif", "i2", (2, 9, 3), 3),
        ("a.tif", "f4", (7, 5), 1),
        ("a.ppm", "u1", (4, 3, 3), 1),
    ],
)
def test_depth_and_alpha_come_back(name, dtype, shape, ranks):
    array = (RANDOM.normal(size=shape) * 3e4).astype("f8" if dtype == "f4" else "i8").astype(dtype)
    if name.endswith(".tif"):
        tifffile.imwrite(name, array, photometric="rgb" if len(shape) == 3 else None)
    else:
        Image.fromarray(array).save(name)
    crisp("restore", name, *PLAIN, "-o", f"out_{name}", ranks=ranks)
    back = tifffile.imread(f"out_{name}") if name.endswith(".tif") else np.asarray(Image.open(f"out_{name}"))
    assert np.array_equal(back, array) and (back.dtype == dtype or name.endswith(".png"))


def test_floats_are_clipped_not_wrapped():
    tifffile.imwrite("a.tif", np.array([[-0.5, 0.25, 1.5]], "f4"))
    crisp("restore", "a.tif", *PLAIN, "-o", "out.png")
    assert np.asarray(Image.open("out.png")).tolist() == [[0, 16384, 65535]]


@pytest.mark.slow
def test_jpeg_keeps_its_pixels_and_orientation():
    picture = Image.fromarray((RANDOM.random((4, 5, 3)) * 255).astype("u1")).resize((50, 37), Image.BICUBIC)
    exif = Image.Exif()
    exif[274] = 6
    picture.save("a.jpg", exif=exif, progressive=True)
    decoded = np.asarray(Image.open("a.jpg")) / 255
    assert np.abs(read("a.jpg", ranks=2).x - decoded).max() <= 1.01 / 255
    crisp("restore", "a.jpg", *PLAIN, "-o", "out.jpg")
    assert Image.open("out.jpg").getexif()[274] == 6
    assert np.abs(np.asarray(Image.open("out.jpg")) / 255 - decoded).mean() < 0.01


@pytest.mark.slow
def test_hdf5_by_name_and_from_matlab():
    array = (RANDOM.random((5, 4, 3)) * 65535).astype("u2")
    with h5py.File("a.h5", "w") as file:
        file["plain"], file["turned"] = array, array.T
        file["turned"].attrs["MATLAB_class"] = "uint16"
    assert np.allclose(read("a.h5:plain").x, array / 65535) and np.allclose(read("a.h5:turned", 2).x, array / 65535)
    assert "plain, turned" in refusal("restore", "a.h5", "-o", "out.png")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.pgm"])
def test_a_file_cut_short_is_refused(name):
    Image.fromarray((RANDOM.random((64, 64)) * 255).astype("u1")).save(name)
    Path(name).write_bytes(Path(name).read_bytes()[:-700])
    assert name in refusal("restore", name, "-o", "out.png", ranks=2 if name == "a.jpg" else 1)
    assert not Path("out.png").exists()


def test_a_tile_of_absurd_size_is_refused():
    tifffile.imwrite("in.tif", np.zeros((20, 20), "u1"), tile=(16, 16))
    with tifffile.TiffFile("in.tif", mode="r+b") as file:
        for tag in ("TileWidth", "TileLength"):
            file.pages[0].tags[tag].overwrite(65520)
    assert "far larger than the picture" in refusal("restore", "in.tif", "-beta", 1, "-o", "out.tif")
