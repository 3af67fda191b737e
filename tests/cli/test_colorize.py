"""crisp colorize, and the curvelet prior of crisp restore."""

import numpy as np
import pytest
import scipy.ndimage
import tifffile
from PIL import Image
from support.programs import ROOT, crisp, read_result, refusal, shared

YIQ = np.array([[0.299, 0.587, 0.114], [0.595716, -0.274453, -0.321263], [0.211456, -0.522591, 0.311135]])
FILES = ["-gray", "gray.tif", "-color", "color.tif"]
PAPER = ["-options_file", ROOT / "petsc-options" / "colorize-paper.opts"]


def scene(rows=56, columns=70):
    """A disc and a slanted band on a shaded ground."""
    y, x = np.mgrid[:rows, :columns]
    image = np.array([0.2, 0.3, 0.6]) + 0.003 * x[..., None]
    image[abs(y - 0.5 * x - 10) < 5] = 0.1, 0.25, 0.1
    image[np.hypot(y - 22, x - 45) < 13] = 0.95, 0.7, 0.2
    return scipy.ndimage.gaussian_filter(image, (0.5, 0.5, 0))


def coarsen(image, shape, sigma):
    """Repeating each pixel makes any ratio a whole number."""
    image = scipy.ndimage.gaussian_filter(image, (sigma, sigma, 0))
    for axis, size in enumerate(shape):
        lines = np.repeat(np.moveaxis(image, axis, 0), size, axis=0)
        image = np.moveaxis(lines.reshape(size, -1, *lines.shape[1:]).mean(axis=1), 0, axis)
    return image


def write(gray, color):
    tifffile.imwrite("gray.tif", gray, photometric="minisblack")
    tifffile.imwrite("color.tif", color, photometric="rgb" if color.ndim == 3 else "minisblack")


def colorize(*options, ranks=1):
    crisp("colorize", *FILES, "-o", "out.h5", *options, ranks=ranks)
    return read_result("out.h5")


def psnr(result, original):
    return -10 * np.log10(np.mean(((result - original) @ YIQ[1:].T) ** 2))


def interpolate(color, shape):
    ratios = np.divide([*shape, 3], color.shape)
    return scipy.ndimage.zoom(color, ratios, mode="reflect", grid_mode=True)


def test_uneven_ratio_unknown_blur_and_other_tones_on_any_ranks():
    image = scene()
    color = coarsen(image, (16, 20), 1.4)
    write(0.6 * image @ YIQ[0] + 0.25, color)
    alone, together = colorize(), colorize(ranks=3)
    assert alone.psf_sigma == pytest.approx(1.4, abs=0.02)
    assert np.median(abs((alone.x - image) @ YIQ[0])) < 1e-3
    assert psnr(alone.x, image) > psnr(interpolate(color, image.shape[:2]), image) + 10
    np.testing.assert_allclose(together.x, alone.x, atol=1e-4)
    assert alone.y.shape == (len(alone.v), 3) and alone.converged


@pytest.mark.slow
@pytest.mark.parametrize("tones", [lambda y: y**0.6, lambda y: 1000 * (1 - y)], ids=["gamma", "negative"])
def test_grey_takes_the_tones_of_the_colour_image(tones):
    image = scene()
    write(tones(image @ YIQ[0]), coarsen(image, (14, 18), 2))
    result = colorize("-psf_sigma", 2, "-curvelets", "false")
    assert abs((result.x - image) @ YIQ[0]).mean() < 2e-3
    assert psnr(result.x, image) > 38


@pytest.mark.slow
def test_noise_is_measured_and_smoothed_away():
    image = scene(112, 140)
    color = coarsen(image, (28, 35), 2)
    write(image @ YIQ[0], color + 0.02 * np.random.default_rng(0).standard_normal(color.shape))
    result = colorize("-psf_sigma", 2)
    assert result.noise == pytest.approx(0.02 * np.linalg.norm(YIQ[0]), rel=0.15)
    assert psnr(result.x, image) > psnr(colorize("-psf_sigma", 2, "-guide_smoothness", 0.01).x, image) + 3


@pytest.mark.slow
@pytest.mark.parametrize(("fine", "coarse", "ranks"), [((1, 1), (1, 1), 2), ((2, 9), (1, 4), 3), ((12, 7), (12, 7), 1)])
def test_one_colour_stays_itself_at_any_size(fine, coarse, ranks):
    write(np.full(fine, 0.9), np.full((*coarse, 3), [0.7, 0.4, 0.2]))
    np.testing.assert_allclose(colorize(ranks=ranks).x, np.full((*fine, 3), [0.7, 0.4, 0.2]), atol=0.01)


@pytest.mark.slow
def test_coupling_and_total_variation_lower_the_papers_error():
    image = scene()
    write(image @ YIQ[0], coarsen(image, (14, 18), 2))
    tifffile.imwrite("original.tif", image, photometric="rgb")
    options = [*PAPER, "-psf_sigma", 2, "-original", "original.tif", "-joint_omega", 0]
    curves = [colorize(*options, *more).error for more in (["-penalty_q", 1], [], ["-tv", 0.01])]
    assert len(curves[0]) >= 106 and curves[0][0] == pytest.approx(10 ** (-psnr(0 * image, image) / 20))
    assert curves[0][-1] > curves[1][-1] > curves[2][-1]


@pytest.mark.slow
def test_default_solver_takes_the_same_model():
    image = scene()[10:34, 30:58]
    write(image @ YIQ[0], coarsen(image, (6, 7), 1))
    options = ["-psf_sigma", 1, "-joint_theta", "inf", "-problem_explicit_limit", 0]
    assert colorize(*options, "-tao_type", "crisp", ranks=2).objective < colorize(*options).objective


@pytest.mark.slow
@pytest.mark.parametrize(("name", "best_quadratic"), [("kodim03", 45.03), ("kodim19", 45.21)])
def test_photographs_beat_quadratic_deconvolution_by_a_decibel(name, best_quadratic):
    gray, color, original = (shared(f"images/{name}{part}.png") for part in ("_gray", "_color", ""))
    crisp("colorize", "-gray", gray, "-color", color, "-psf_sigma", 2, "-o", "out.png")
    assert psnr(np.asarray(Image.open("out.png")) / 255, np.asarray(Image.open(original)) / 255) > best_quadratic + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("color", "options", "text"),
    [
        (np.ones((5, 5)), [], "an RGB image is needed"),
        (np.ones((5, 12, 3)), [], "their shapes differ"),
        (np.ones((30, 30, 3)), [], "must be at least as large"),
        (np.full((5, 5, 3), 128.0), [], "must lie in [0, 1]"),
        (np.ones((5, 5, 3)), ["-psf_sigma", -1], "-psf_sigma must be"),
        (np.ones((5, 5, 3)), ["-original", "color.tif"], "the size of the grey image"),
        (np.ones((5, 5, 3)), ["-tv", 1, "-tao_type", "crisp"], "jointsparse alone"),
    ],
)
def test_bad_input_is_named(color, options, text):
    write(np.ones((20, 20)), color)
    assert text in refusal("colorize", *FILES, "-o", "out.png", *options)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "noise", "gain"), [(0, 0.1, 7), (1.5, 0.005, 3)])
def test_restore_with_curvelets(sigma, noise, gain):
    image = scene()
    damaged = scipy.ndimage.gaussian_filter(image, (sigma, sigma, 0))
    damaged += noise * np.random.default_rng(0).standard_normal(image.shape)
    tifffile.imwrite("in.tif", damaged, photometric="rgb")
    crisp("restore", "in.tif", "-prior", "curvelet", "-psf_sigma", sigma, "-o", "out.h5", ranks=2)
    result = read_result("out.h5")
    assert 20 * np.log10(np.linalg.norm(damaged - image) / np.linalg.norm(result.x - image)) > gain
    assert sigma > 0 or np.mean(result.y == 0) > 0.5
