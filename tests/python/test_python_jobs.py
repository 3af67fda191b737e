"""The other jobs, against the command and against closed forms."""

import crisp
import numpy as np
import pytest
import scipy.sparse as sp
from PIL import Image
from support import programs

RANDOM = np.random.default_rng(0)
SQUARE = np.pad(np.full((8, 10), 0.5), ((4, 6), (5, 9))) + 0.25
NOISY = SQUARE + 0.03 * RANDOM.standard_normal(SQUARE.shape)


def command(*arguments):
    programs.crisp(*arguments, "-o", "out.h5")
    return programs.read_result("out.h5")


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
def test_restore_scales_pixels_as_the_command_does(dtype):
    image = np.asfortranarray((NOISY * (1 if dtype is np.float32 else np.iinfo(dtype).max)).astype(dtype))
    np.save("image.npy", image)
    expected = command("restore", "image.npy", "-prior", "anisotropic", "-psf_sigma", "0.5,1", "-beta", 0.01)
    found = crisp.restore(image, prior="anisotropic", psf_sigma=(0.5, 1), beta=0.01)
    assert found.x == pytest.approx(expected.x) and found.objective == pytest.approx(expected.objective)


def test_restore_chooses_beta_and_fills_in():
    known = np.random.default_rng(1).random(SQUARE.shape) > 0.05
    found = crisp.restore(NOISY * known, mask=known, prior="anisotropic")
    assert np.abs(found.x - SQUARE).mean() < 0.01 and found.noise == pytest.approx(0.03, rel=0.4)


def test_restore_keeps_the_shape_of_colours_and_volumes():
    assert crisp.restore(np.dstack([NOISY] * 3), beta=0.01).x.shape == (*NOISY.shape, 3)
    volume = crisp.restore(np.stack([NOISY] * 5), beta=0.01, volume=True, spacing=[2, 1, 1], prior="anisotropic").x
    assert np.abs(volume - SQUARE).mean() < 0.01


def test_doubtful_pictures():
    with pytest.raises(ValueError, match="rows and columns"):
        crisp.restore(NOISY[0])
    with pytest.warns(UserWarning, match="range of int64"):
        crisp.restore((255 * NOISY).astype(np.int64), beta=0.1)


def test_segment():
    found = crisp.segment(NOISY, beta=0.1, piecewise_constant=True)
    assert found.regions == 2 and np.array_equal(found.labels != found.labels[0, 0], SQUARE > 0.5)
    assert found.labels.dtype.kind == "i" and found.edges.dtype == bool and 0 < found.edges.sum() <= 36


def test_control_on_a_grid():
    expected = command("control", "-grid", "9,11", "-beta", 0.01)
    for found in crisp.control(grid=(9, 11), beta=0.01), crisp.control(expected.target, beta=0.01):
        assert found.objective == pytest.approx(expected.objective) and found.state == pytest.approx(expected.state)


def test_control_of_an_own_equation():
    K, B = sp.diags([-1.0, 2.5, -1.0], [-1, 0, 1], (20, 20)), np.eye(20)[:, ::4]
    found = crisp.control(np.linalg.solve(K.toarray(), B @ [0, 3, 0, 0, -2]), K=K, B=B, beta=1e-4)
    assert found.x == pytest.approx([0, 3, 0, 0, -2], abs=1e-3) and K @ found.state == pytest.approx(B @ found.x)


def test_localize():
    y, x = np.mgrid[:20, :24] + 0.5
    spot = 3000 * np.exp(-((x - 14.3) ** 2 + (y - 8.6) ** 2) / (2 * 1.2**2)) / (2 * np.pi * 1.2**2)
    stack = np.random.default_rng(1).poisson([20 + spot, 20 + 0 * spot]).astype(np.uint16)
    options = {"pixel_size_nm": 100, "psf_sigma_nm": 120, "camera_gain": 1, "camera_offset": 0}
    for frames in stack, stack[0]:
        found = crisp.localize(frames, **options)
        (row,) = (dict(zip(found.columns, row, strict=True)) for row in found.table)
        assert [row["frame"], row["x [nm]"], row["y [nm]"]] == pytest.approx([1, 1430, 860], rel=0.02)
        assert row["intensity [photon]"] == pytest.approx(3000, rel=0.15)
    crisp.localize(stack, o="table.csv", **options)
    with open("table.csv") as file:
        assert file.readline().strip() == ",".join(f'"{name}"' for name in found.columns)


def test_colorize():
    colours = np.where(np.arange(32)[:, None, None] < 16, [200, 60, 60], [40, 90, 160]).repeat(32, axis=1)
    gray, color = colours.mean(axis=2).astype(np.uint8), colours[::4, ::4].astype(np.uint8)
    Image.fromarray(gray).save("gray.png")
    Image.fromarray(color).save("color.png")
    expected = command("colorize", "-gray", "gray.png", "-color", "color.png")
    assert crisp.colorize(gray, color).x == pytest.approx(expected.x, abs=1e-6)
