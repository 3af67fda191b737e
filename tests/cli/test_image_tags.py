"""The pixel size, its unit and the colour profile pass from the input to the output."""

import itertools

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms
from support.programs import crisp, read_result

PIXELS = np.random.default_rng(0).integers(0, 256, (9, 12, 3), dtype="u1")
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def restore(source, target, *options, ranks=1):
    crisp("restore", source, "-beta", 0.01, *options, "-o", target, ranks=ranks)


@pytest.mark.parametrize("source, target", list(itertools.product(["png", "jpg", "tif"], repeat=2)))
def test_the_resolution_and_the_profile(source, target):
    Image.fromarray(PIXELS).save(f"in.{source}", dpi=(300, 150), icc_profile=PROFILE)
    restore(f"in.{source}", f"out.{target}", ranks=2 if source == target else 1)
    info = Image.open(f"out.{target}").info
    assert info["icc_profile"] == PROFILE and [float(d) for d in info["dpi"]] == pytest.approx([300, 150], rel=1e-3)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_microscope_pixel(kind):
    if kind == "imagej":
        tifffile.imwrite("in.tif", PIXELS[..., 0], imagej=True, resolution=(8, 4), metadata={"unit": "micron"})
    else:
        tifffile.imwrite("in.tif", PIXELS[..., 0], ome=True, metadata={"PhysicalSizeX": 0.125, "PhysicalSizeY": 0.25})
    for target in "out.tif", "out.png", "out.h5":
        restore("in.tif", target)
    with tifffile.TiffFile("out.tif") as file:
        sizes = [file.pages[0].tags[name].value for name in ("XResolution", "YResolution")]
        assert file.imagej_metadata["unit"] == "micron" and [a / b for a, b in sizes] == [8, 4]
    assert Image.open("out.png").info["dpi"] == pytest.approx((8 * 25400, 4 * 25400))
    result = read_result("out.h5")
    assert (result.spacing_x, result.spacing_y) == (0.125, 0.25) and result.unit in ("micron", b"micron")


def test_nothing_is_made_up():
    tifffile.imwrite("in.tif", PIXELS)
    restore("in.tif", "out.png")
    assert not {"dpi", "icc_profile"} & set(Image.open("out.png").info)


def test_a_profile_that_png_forbids_does_not_cost_the_result():
    Image.fromarray(PIXELS[..., 0]).save("in.tif", icc_profile=PROFILE)
    restore("in.tif", "out.png")
    assert "icc_profile" not in Image.open("out.png").info


def test_a_map_of_edges_has_the_size_but_no_profile():
    Image.fromarray(PIXELS).save("in.tif", dpi=(300, 300), icc_profile=PROFILE)
    crisp("segment", "in.tif", "-beta", 1, "-penalty_r", 0.1, "-edges", "edges.tif", "-o", "out.h5")
    info = Image.open("edges.tif").info
    assert "icc_profile" not in info and float(info["dpi"][0]) == pytest.approx(300)
