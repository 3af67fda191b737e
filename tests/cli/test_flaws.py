"""`restore` on noise that is not white, faulty pixels and open borders, and with losses and weights."""

import re

import numpy as np
import pytest
import scipy.ndimage as nd
import scipy.optimize
import skimage.data
import tifffile
from PIL import Image
from skimage.restoration import denoise_tv_chambolle
from support.programs import crisp, read_result, refusal

CAMERA = skimage.data.camera()[40:168, 150:278] / 255
STREAK = np.eye(5)[::-1] / 5


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def restore(image, *options, ranks=1):
    tifffile.imwrite("in.tif", image)
    done = crisp("restore", "in.tif", *options, "-o", "out.h5", ranks=ranks)
    result = read_result("out.h5")
    result.stdout = done.stdout
    result.repeat = "".join(re.findall(r"^repeat(.*)", done.stdout, re.M)).split()
    return result


def psnr(x, clean):
    return -10 * np.log10(np.mean((x - clean) ** 2))


def tuned_tv(b, clean):
    return max(psnr(denoise_tv_chambolle(b, weight), clean) for weight in np.geomspace(0.02, 0.3, 12))


def test_white_noise_shows_no_flaw(rng):
    result = restore(CAMERA + 0.03 * rng.normal(size=CAMERA.shape))
    assert result.repeat == ["-beta", f"{result.beta:.6g}"] and "shared" not in result.stdout


def test_photon_counts_give_their_gain_and_offset(rng):
    gain, offset = 7.0, 100
    clean = gain * 40 * CAMERA + offset
    b = gain * rng.poisson(40 * CAMERA) + offset
    result = restore(b)
    assert result.noise_gain == pytest.approx(gain, rel=0.15) and result.noise_offset == pytest.approx(offset, abs=10)
    scale = 40 * gain
    assert psnr(result.x / scale, clean / scale) > tuned_tv(b / scale, clean / scale)


def test_noise_that_neighbours_share_is_removed(rng):
    noise = nd.gaussian_filter(rng.normal(size=CAMERA.shape), 0.7)
    b = CAMERA + 0.06 * noise / noise.std()
    result = restore(b)
    assert "shared by neighbours" in result.stdout and result.noise == pytest.approx(0.06, rel=0.15)
    assert psnr(result.x, CAMERA) > tuned_tv(b, CAMERA) - 0.3


def test_noise_that_went_through_jpeg_and_a_crop(rng):
    clean = skimage.data.moon()[100:260, 100:260] / 255
    noisy = (clean + 0.05 * rng.normal(size=clean.shape)).clip(0, 1)
    Image.fromarray(np.round(255 * noisy).astype("u1")).save("in.jpg", quality=70)
    b, clean = np.asarray(Image.open("in.jpg"))[3:, 5:] / 255, clean[3:, 5:]
    result = restore(b)
    assert "shared by neighbours" in result.stdout and psnr(result.x, clean) > tuned_tv(b, clean) - 0.5


@pytest.mark.parametrize("stuck", [True, False])
def test_impulses_go_better_than_by_a_median(rng, stuck):
    values, hit = rng.random(CAMERA.shape), rng.random(CAMERA.shape) < 0.08
    b = np.where(hit, values.round() if stuck else values, CAMERA + 0.01 * rng.normal(size=CAMERA.shape))
    result = restore(b)
    assert psnr(result.x, CAMERA) > psnr(nd.median_filter(b, 3), CAMERA) + 1
    assert result.impulses == pytest.approx(hit.sum(), rel=0.25)


def test_dense_impulses_are_the_same_on_any_ranks(rng):
    b = np.where(rng.random((48, 50)) < 0.15, rng.random((48, 50)), CAMERA[30:78, 40:90])
    one, three = (restore(b, "-beta", 0.002, "-impulses", 3, ranks=ranks) for ranks in (1, 3))
    assert one.impulses == three.impulses > 200 and np.abs(one.x - three.x).max() < 0.02


def test_stars_are_no_impulses(rng):
    sky = 0.1 + nd.gaussian_filter(5.0 * (rng.random((96, 96)) < 0.004), 1)
    assert "impulse" not in restore(sky + 0.01 * rng.normal(size=sky.shape)).stdout


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_printed_options_repeat_the_run(rng, ranks):
    b = np.where(rng.random(CAMERA.shape) < 0.01, 4, rng.poisson(50 * CAMERA) / 50)
    first = restore(b, ranks=ranks)
    assert {"-noise_gain", "-impulse_values"} <= set(first.repeat) and first.impulses == np.sum(b == 4)
    assert np.abs(restore(b, *first.repeat).x - first.x).max() < 1e-3


def test_a_given_beta_leaves_every_pixel_in_the_objective(rng):
    b = np.where(rng.random((32, 32)) < 0.05, 1, 0.3 + 0.01 * rng.normal(size=(32, 32)))
    result = restore(b, "-beta", 0.02, "-prior", "anisotropic", "-penalty_p", 1)
    assert result.objective == pytest.approx(np.sum((result.x - b) ** 2) / 2 + 0.02 * np.abs(result.y).sum())


def test_nan_is_as_a_mask(rng):
    b, known = CAMERA[:40, :40] + 0.05 * rng.normal(size=(40, 40)), rng.random((40, 40)) > 0.03
    np.save("known.npy", known.astype("u1"))
    holed = restore(np.where(known, b, np.nan), ranks=2)
    assert f"{np.sum(~known)} samples are NaN" in holed.stdout
    assert np.abs(holed.x - restore(b, "-mask", "known.npy", ranks=2).x).max() < 1e-9


@pytest.mark.slow
def test_the_border_is_found_from_the_picture(rng):
    np.save("psf.npy", STREAK)
    inside = np.s_[40:104, 30:94]
    clean, noise = CAMERA[inside], 0.003 * rng.normal(size=(64, 64))
    reflected = restore(nd.convolve(clean, STREAK) + noise, "-psf", "psf.npy")
    b = nd.convolve(CAMERA, STREAK)[inside] + noise
    cut = restore(b, "-psf", "psf.npy")
    assert "-border" not in reflected.repeat and cut.repeat[-2:] == ["-border", "open"]
    assert psnr(cut.x, clean) > psnr(reflected.x, clean) - 1
    assert psnr(cut.x, clean) > psnr(restore(b, "-psf", "psf.npy", "-border", "reflect").x, clean) + 1


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_open_border_is_a_lost_margin(rng, ranks):
    np.save("psf.npy", STREAK)
    b = nd.convolve(CAMERA, STREAK)[50:70, 40:65] + 0.01 * rng.normal(size=(20, 25))
    options = "-psf", "psf.npy", "-beta", 0.003
    opened = restore(b, *options, "-border", "open", ranks=ranks)
    padded = restore(np.pad(b, 2, constant_values=np.nan), *options)
    assert opened.objective == pytest.approx(padded.objective, rel=1e-3)
    assert np.abs(opened.x - padded.x[2:-2, 2:-2]).max() < 0.02


LOSSES = {
    "squared": lambda a, b: (a - b) ** 2 / 2,
    "huber -loss_delta 0.05": lambda a, b: np.where(abs(a - b) < 0.05, (a - b) ** 2 / 2, 0.05 * (abs(a - b) - 0.025)),
    "poisson -loss_background 0.1": lambda a, b: a + 0.1 - b + b * np.log(b / (a + 0.1)),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("ranks", [1, 3])
def test_a_loss_with_weights_and_a_hole_has_its_minimum(rng, loss, ranks):
    """The penalty is smooth here, so that SciPy can find the minimum too."""
    b, v = 0.3 + rng.random((6, 7)), 3 * rng.random((6, 7))
    v[0, 0], holed = 0, b.copy()
    tifffile.imwrite("v.tif", v)
    v[2, 3], holed[2, 3] = 0, np.nan

    def objective(x):
        x = x.reshape(b.shape)
        return np.sum(v * LOSSES[loss](x, b)) + 0.1 * sum(np.sum(np.diff(x, axis=axis) ** 2) for axis in (0, 1))

    options = f"-loss {loss} -loss_weights v.tif -beta 0.1 -prior anisotropic -penalty_p 2 -tao_gatol 1e-8".split()
    result = restore(holed, *options, ranks=ranks)
    least = scipy.optimize.minimize(objective, b.ravel(), bounds=[(0, None)] * b.size, tol=1e-12).fun
    assert result.objective == pytest.approx(objective(result.x)) and result.objective == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("loss", ["absolute", "poisson"])
def test_beta_is_chosen_in_the_scale_of_the_loss(rng, loss):
    clean = 200 * CAMERA[30:62, 50:82] + 20
    b = rng.poisson(clean).astype(float)
    assert psnr(restore(b, "-loss", loss, "-tao_gatol", 1e-4).x, clean) > psnr(b, clean) + 1


@pytest.mark.parametrize(
    "options, words",
    [
        ("-border wrap", "reflect open"),
        ("-noise_offset 1", "needs -noise_gain"),
        ("-noise_gain -1", "must be positive"),
        ("-noise_gain 1 -loss poisson", "not both"),
        ("-impulses 0.5", "at least 1"),
        ("-impulse_values 0,1,2", "one or two"),
        ("-loss logistic", "needs -beta"),
        ("-loss_weights negative.tif", "not negative"),
        ("-loss_weights small.tif", "small.tif"),
    ],
)
def test_refusals(options, words):
    for name, image in ("in", CAMERA), ("negative", -CAMERA), ("small", CAMERA[1:]):
        tifffile.imwrite(f"{name}.tif", image)
    assert words in refusal("restore", "in.tif", *options.split(), "-o", "out.h5")
