"""crisp localize on stacks with the faults of real cameras and samples."""

import signal
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter
from support.microscope import (
    OPTICS,
    blur,
    interrupt,
    localize,
    pairs,
    profile,
    read_table,
    score,
    simulate,
    write_frames,
)
from support.programs import crisp, refusal

SHAPE = (40, 40)
ROWS, COLUMNS = np.indices(SHAPE)
CELL = 100 * gaussian_filter(1.0 * (np.hypot(ROWS - 15, COLUMNS - 17) < 13), 1.2)


def add_photons(stack, light):
    return (stack + 2 * np.random.default_rng(1).poisson(np.broadcast_to(light, stack.shape))).astype(np.uint16)


def test_a_plain_stack_gets_no_special_treatment():
    stack, truth = simulate(24, SHAPE, 5)
    found, text = localize(stack)
    assert score(found, truth)[0] > 95
    assert not any(word in text for word in ("faulty", "uneven", "elongated", "note"))


def test_a_cell_that_bleaches():
    stack, truth = simulate(30, SHAPE, 5)
    fading = 2 * np.exp(-np.arange(30) / 12)
    stack = add_photons(stack, CELL * fading[:, None, None])
    found, text = localize(stack, "-camera_gain", 2, "-camera_offset", 100)
    assert score(found, truth)[0] > 94 and "uneven" in text and "note" not in text
    frame, column, row = found[:, 0].astype(int) - 1, *(found[:, 1:3].T // 100).astype(int)
    assert np.median(np.abs(found[:, 4] / (20 + CELL[row, column] * fading[frame]) - 1)) < 0.05
    assert score(localize(stack[:8], "-background_frames", 0)[0], truth[truth[:, 0] <= 8])[0] < 50


def test_emitters_that_stay_lit_are_no_background():
    stack, truth = simulate(40, SHAPE, 3)
    light = np.tile(CELL, (40, 1, 1))
    for x, y, frames in (30.2, 15.4, range(5, 35)), (14.6, 13.3, range(40)), (8.5, 34.1, range(40)):
        light[frames] += blur(np.array([x]), np.array([y]), 2000, SHAPE)
        truth = np.r_[truth, [[frame + 1, 100 * x, 100 * y, 2000] for frame in frames]]
    assert score(localize(add_photons(stack, light))[0], truth)[0] > 94


def test_hot_dead_and_flickering_pixels():
    stack, truth = simulate(30, SHAPE, 5)
    stack[:, [0, 9, 9, 30], [0, 20, 21, 39]] += 400
    stack[:, 22, 7] = 0
    stack[::4, 31, 12] += 500
    found, text = localize(stack)
    assert score(found, truth)[0] > 95 and " 6 faulty pixels" in text
    assert score(localize(stack[:8], "-faulty_pixels", "false", "-background_frames", 0)[0], truth[:40])[0] < 85


def test_elongated_spots_get_two_widths():
    def stretch(photons):
        return np.exp(0.35 * np.sin(photons))

    def astigmatic(x, y, photons, shape):
        factor = stretch(photons)[:, None]
        return (profile(y, 1.2 / factor, shape[0]).T * photons) @ profile(x, 1.2 * factor, shape[1])

    stack, truth = simulate(20, SHAPE, 5, blur=astigmatic)
    found, text = localize(stack)
    assert score(found, truth)[0] > 92 and "elongated" in text and "note" not in text
    assert '"y [nm]","sigma1 [nm]","sigma2 [nm]","intensity [photon]"' in Path("out.csv").read_text()
    i, j = pairs(found, truth, 100)
    widths = np.loadtxt("out.csv", delimiter=",", skiprows=1)[i, 4:6]
    assert np.median(np.abs(widths / (120 * stretch(truth[j, 3:]) ** [1, -1]) - 1)) < 0.04
    localize(stack[:4], "-psf_shape", "round")
    assert '"y [nm]","sigma [nm]","intensity [photon]"' in Path("out.csv").read_text()


@pytest.mark.slow
def test_maps_of_an_scmos_camera():
    rng = np.random.default_rng(2)
    gain, offset = rng.uniform(1.2, 2.8, SHAPE), rng.integers(60, 300, SHAPE).astype(np.uint16)
    variance = np.where(rng.random(SHAPE) < 0.03, 10000.0, 4.0)
    photons, truth = simulate(6, SHAPE, 12, photons=600, gain=1, offset=0)
    stack = (offset + gain * photons + rng.normal(0, np.sqrt(variance), photons.shape)).astype(np.float32)
    gain[3, 3] = 0
    np.save("gain.npy", gain)
    tifffile.imwrite("offset.tif", offset)
    tifffile.imwrite("variance.tif", variance)
    maps = ["-camera_gain", "gain.npy", "-camera_offset", "offset.tif"]
    found, text = localize(stack, *maps, "-camera_variance", "variance.tif", ranks=2)
    assert score(found, truth)[0] > 92 and "note" not in text
    i, j = pairs(found, truth, 100)
    assert np.median(found[i, 3] / truth[j, 3]) == pytest.approx(1, abs=0.06)
    assert score(localize(stack, *maps)[0], truth)[1] > 1.2 * score(found, truth)[1]
    np.save("small.npy", gain[1:])
    for options, cause in [
        ("-camera_offset small.npy", "must be grey and 40 x 40"),
        ("-camera_gain gain.npy", "needs -camera_offset"),
        ("-camera_variance 3", "takes a map"),
        ("-background_frames 3", "at least 8"),
    ]:
        assert cause in refusal("localize", "stack.tif", *OPTICS, *options.split(), "-o", "out.csv")


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "note"), [(0.65, "model does not fit"), (2.3, "PSF does not fit")])
def test_a_wrong_psf_is_reported(sigma, note):
    stack, _ = simulate(7, SHAPE, 5, blur=lambda *emitters: blur(*emitters, sigma))
    assert note in localize(stack)[1]


@pytest.mark.slow
def test_ranks_and_a_restart_leave_no_trace():
    stack, truth = simulate(44, (20, 90), 4)
    stack = add_photons(stack, np.tile(CELL[:20, :30], 3) * np.linspace(2, 1, 44)[:, None, None])
    stack[:, 5, 44] += 500
    write_frames(stack)
    command = ["localize", "frames", *OPTICS, "-background_frames", 16, "-o", "out.csv"]
    crisp(*command)
    whole = Path("out.csv").read_bytes()
    assert score(read_table("out.csv"), truth)[0] > 92
    crisp(*command, ranks=3)
    assert Path("out.csv").read_bytes() == whole
    Path("out.csv").unlink()
    assert interrupt(signal.SIGTERM, *command) == 2
    crisp(*command, "-resume", ranks=2)
    assert Path("out.csv").read_bytes() == whole
