"""crisp localize finds what a simulated microscope was shown."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support.microscope import OPTICS, blur, localize, pairs, read_table, score, simulate
from support.programs import crisp, refusal, shared


def printed(name, text):
    return float(re.search(rf"{name} ([-\d.e+]+)", text)[1])


def test_finds_emitters_photons_camera_and_width():
    stack, truth = simulate(4, (40, 56), 60, gain=3, offset=400)
    found, text = localize(stack, "-psf_sigma_nm", 135, "-render", "out.tif", "-render_pixel_nm", 20)
    jaccard, rmse = score(found, truth)
    assert jaccard > 93 and rmse < 18
    i, j = pairs(found, truth, 50)
    assert np.median(found[i, 3] / truth[j, 3]) == pytest.approx(1, abs=0.1)
    errors = (found[i, 1:3] - truth[j, 1:3]) / found[i, 5:6]
    assert np.abs(errors.mean(0)).max() < 0.25 and 0.7 < errors.std() < 1.5
    assert printed("gain", text) == pytest.approx(3, rel=0.1)
    assert printed("offset", text) == pytest.approx(400, abs=15)
    assert printed("sigma", text) == pytest.approx(120, rel=0.03)
    header, first = Path("out.csv").read_text().splitlines()[:2]
    assert header.startswith('"id","frame","x [nm]","y [nm]"') and '"intensity [photon]"' in header
    assert first.startswith("1,1,")
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "out.tif", "stack.tif"]
    picture = tifffile.imread("out.tif")
    expected = blur(found[:, 1] / 20, found[:, 2] / 20, 1, (200, 280), sigma=0.7)
    assert np.abs(picture - expected).max() < 0.01


def test_tiles_leave_no_seams_and_ranks_no_trace():
    stack, truth = simulate(1, (90, 150), 300)
    found, _ = localize(stack)
    assert score(found, truth)[0] > 95
    alone = Path("out.csv").read_bytes()
    localize(stack, ranks=3)
    assert Path("out.csv").read_bytes() == alone


def test_blank_saturated_and_constant_frames():
    stack, truth = simulate(5, (32, 32), 10)
    stack[1] = simulate(1, (32, 32), 0, seed=1)[0][0]
    stack[2], stack[3] = 65535, 0
    bright = 100 + 2 * np.random.default_rng(0).poisson(20 + blur(np.array([12.3]), np.array([20.6]), 6e4, (32, 32)))
    stack[4] = np.minimum(bright, 4095)
    found, _ = localize(stack, "-camera_gain", 2, "-camera_offset", 100)
    assert set(found[:, 0]) == {1, 5}
    assert score(found[found[:, 0] == 1], truth[truth[:, 0] == 1])[0] > 80
    assert found[found[:, 0] == 5, 1:4] == pytest.approx(np.array([[1230, 2060, 6e4]]), rel=0.03, abs=5)


@pytest.mark.slow
@pytest.mark.parametrize("level", [None, 0, 700])
def test_a_stack_without_emitters_gives_an_empty_table(level):
    stack = simulate(6, (48, 48), 0)[0] if level is None else np.full((2, 16, 16), level, np.uint16)
    found, _ = localize(stack, "-render", "out.png")
    assert len(found) == 0 and not np.asarray(Image.open("out.png")).any()


ROWS, COLUMNS = np.mgrid[:48, :48]
CLOUD = 20 + 150 * np.exp(-((COLUMNS - 30) ** 2 + (ROWS - 20) ** 2) / 300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "camera", "least"),
    [
        (50, {"background": CLOUD, "photons": 1000}, 88),
        (20, {"background": 0.5, "photons": 100, "gain": 10}, 88),
        (60, {"spread": 0.8}, 85),
        (200, {"gain": 0.5}, 85),
    ],
    ids=["cloudy", "dim", "uneven brightness", "dense"],
)
def test_other_samples(count, camera, least):
    stack, truth = simulate(5, (48, 48), count, **camera)
    assert score(localize(stack)[0], truth)[0] > least


@pytest.mark.slow
def test_the_units_of_the_counts_do_not_matter():
    stack, truth = simulate(2, (40, 40), 40)
    for scale in 1e-4, 1e4:
        assert score(localize((scale * stack).astype(np.float32))[0], truth)[0] > 92


@pytest.mark.slow
def test_emitters_out_of_focus_stay_whole():
    def defocused(x, y, photons, shape):
        return sum(blur(x[k::4], y[k::4], photons[k::4], shape, s) for k, s in enumerate([1.1, 1.2, 1.35, 1.7]))

    stack, truth = simulate(6, (48, 48), 12, photons=4000, blur=defocused)
    assert score(localize(stack)[0], truth)[0] > 88


@pytest.mark.slow
def test_a_measured_psf():
    def oblique(x, y):
        return np.exp(-((x + y) ** 2) / (4 * 1.7**2) - (x - y) ** 2 / 4) / (2 * np.pi * 1.7)

    def image(x, y, photons, _):
        return oblique(COLUMNS[..., None] + 0.5 - x, ROWS[..., None] + 0.5 - y) @ photons

    offsets = np.arange(-12, 13) / 2
    tifffile.imwrite("psf.tif", (100 + 4e5 * oblique(offsets, offsets[:, None])).astype(np.uint16))
    stack, truth = simulate(3, (48, 48), 40, blur=image)
    tifffile.imwrite("stack.tif", stack, photometric="minisblack")
    crisp("localize", "stack.tif", "-pixel_size_nm", 100, "-psf", "psf.tif", "-psf_zoom", 2, "-o", "out.csv")
    jaccard, rmse = score(read_table("out.csv"), truth)
    assert jaccard > 93 and rmse < 18


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "-tao_type threshold -penalty_p 1 -tao_max_it 1000 -zoom 2",
        "-tao_type activeset -zoom 2",
        "-tao_type crisp",
        "-delta 1.2",
        "-zoom 1",
        "-zoom 8 -refine move",
        "-penalty_type mcp -penalty_r 20",
    ],
)
def test_other_methods(options):
    stack, truth = simulate(1, (20, 24), 4, seed=3)
    found, text = localize(stack, *options.split(), status=None)
    assert score(found, truth)[0] >= 80
    assert options.split()[1] in text or not options.startswith("-tao_type")


@pytest.mark.slow
def test_the_weight_decides_what_is_kept():
    stack, _ = simulate(1, (32, 32), 12, spread=0.7)
    for option, loose, strict in ("-threshold", 4.5, 30), ("-beta", 5, 100), ("-delta", 1.02, 3):
        assert len(localize(stack, option, loose)[0]) > len(localize(stack, option, strict)[0]) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-zoom 9", "-zoom must be from 1 to 8"),
        ("-psf_sigma_nm 1.2", "Both lengths are in nm"),
        ("-camera_gain 0", "-camera_gain must be a positive number"),
        ("-beta 1 -delta 1", "only one of"),
        ("-first_frame 3", "frames 1 to 2"),
        ("-tao_type nm", "not one of Crisp's"),
        ("-render stack.tif", "would replace the input"),
        ("-zom 2", "Unknown option -zom"),
    ],
)
def test_refusals(options, cause):
    tifffile.imwrite("stack.tif", simulate(2, (16, 16), 1)[0], photometric="minisblack")
    assert cause in refusal("localize", "stack.tif", *OPTICS, *options.split(), "-o", "out.csv", ranks=2)
    assert [path.name for path in Path().iterdir()] == ["stack.tif"]


@pytest.mark.slow
def test_tubes():
    options = ["-pixel_size_nm", 100, "-psf_sigma_nm", 115, "-last_frame", 16]
    crisp("localize", shared("microscopy/tubes_stack.tif"), *options, "-o", "out.csv")
    truth = np.loadtxt(shared("microscopy/tubes_truth.csv"), delimiter=",", skiprows=1)
    jaccard, rmse = score(read_table("out.csv"), truth[truth[:, 0] <= 16])
    assert jaccard > 85 and rmse < 35
