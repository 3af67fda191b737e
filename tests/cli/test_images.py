"""`restore`, `segment` and `demo`, against objectives and answers worked out here."""

import numpy as np
import pytest
import scipy.ndimage
import scipy.optimize
import skimage.data
import tifffile
from PIL import Image
from skimage.restoration import denoise_tv_chambolle
from support.programs import BUILD, crisp, read_result, refusal, run, shared


def solve(command, image, *options, ranks=1, status=0):
    tifffile.imwrite("in.tif", image, photometric="rgb" if image.ndim == 3 else None)
    done = crisp(command, "in.tif", *options, "-o", "out.h5", ranks=ranks, status=status)
    result = read_result("out.h5")
    result.stdout = done.stdout
    return result


def noisy(clean, sigma):
    return clean + sigma * np.random.default_rng(0).normal(size=clean.shape)


def blocks(rows, columns):
    i, j = np.mgrid[:rows, :columns]
    return 0.2 + 0.6 * (np.hypot(i - rows / 2, j - columns / 2) < rows / 4) + 0.3 * (j < columns / 6)


def jumps(x):
    """The lengths of the forward differences, over all channels."""
    x = x.reshape(*x.shape[:2], -1)
    return np.concatenate([np.linalg.norm(np.diff(x, axis=axis), axis=2).ravel() for axis in (0, 1)])


def psnr(x, clean):
    return -10 * np.log10(np.mean((x - clean) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_reference_rows(ranks):
    b = tifffile.imread(shared("images/cameraman_noisy.tif")).astype(float)
    result = solve("restore", b, "-prior", "anisotropic", "-beta", 0.03, ranks=ranks)
    objective = np.sum((result.x - b) ** 2) / 2 + 0.03 * np.sum(np.sqrt(jumps(result.x)))
    assert result.objective == pytest.approx(objective, rel=1e-10) and objective <= 458.8333 * 1.003
    result = solve("segment", b, "-beta", 2, "-penalty_r", 0.1, ranks=ranks)
    objective = np.sum((result.x - b) ** 2) / 2 + 2 * np.sum(np.minimum(jumps(result.x), 0.1) ** 2)
    assert result.objective == pytest.approx(objective, rel=1e-10) and objective <= 417.6464 * 1.003


@pytest.mark.slow
def test_the_default_beats_tv_at_any_weight_on_a_photograph():
    clean = skimage.data.camera()[60:200, 170:310] / 255
    b = noisy(clean, 0.1)
    result = solve("restore", b)
    assert result.noise == pytest.approx(0.1, rel=0.05) and f"beta       {result.beta:.6g}" in result.stdout
    assert psnr(result.x, clean) > max(psnr(denoise_tv_chambolle(b, w), clean) for w in np.geomspace(0.04, 0.16, 9))


def test_isotropic_tv_agrees_with_scikit_image():
    b = noisy(blocks(17, 23), 0.1)
    result = solve("restore", b, "-prior", "isotropic", "-penalty_p", 1, "-beta", 0.1, "-tao_gatol", 1e-9, ranks=2)
    assert np.abs(result.x - denoise_tv_chambolle(b, 0.1, eps=0, max_num_iter=5000)).max() < 2e-3


def test_convex_anisotropic_tv_meets_its_dual():
    b, beta = noisy(blocks(9, 8), 0.1), 0.08
    D = np.vstack([np.kron(np.diff(np.eye(9), axis=0), np.eye(8)), np.kron(np.eye(9), np.diff(np.eye(8), axis=0))])
    dual = scipy.optimize.lsq_linear(D.T, b.ravel(), (-beta, beta), tol=1e-14).x
    result = solve("restore", b, "-prior", "anisotropic", "-penalty_p", 1, "-beta", beta)
    assert result.objective == pytest.approx((np.sum(b**2) - np.sum((b.ravel() - D.T @ dual) ** 2)) / 2, rel=1e-5)


def test_colours_share_their_edges():
    clean = blocks(31, 45)[..., None] * [1, 0.6, 0.1]
    b = noisy(clean, 0.05)
    result = solve("restore", b, "-prior", "anisotropic", "-beta", 0.03, ranks=3)
    edges = np.diff(result.x, axis=1) != 0
    assert np.array_equal(edges.any(axis=2), edges.all(axis=2)) and psnr(result.x, clean) > 40
    assert result.objective == pytest.approx(np.sum((result.x - b) ** 2) / 2 + 0.03 * np.sum(jumps(result.x) ** 0.5))


@pytest.mark.parametrize("lopsided", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_deblurring_reflects_at_the_border(lopsided):
    clean, psf = blocks(40, 51), np.triu(np.ones((5, 5)))

    def blur(x):
        return scipy.ndimage.convolve(x, psf / psf.sum()) if lopsided else scipy.ndimage.gaussian_filter(x, 1.5)

    Image.fromarray((200 * psf).astype("u1")).save("psf.png")
    b = noisy(blur(clean), 0.005)
    result = solve("restore", b, *(("-psf", "psf.png") if lopsided else ("-psf_sigma", 1.5)), "-prior", "anisotropic")
    objective = np.sum((blur(result.x) - b) ** 2) / 2 + result.beta * np.sum(np.sqrt(jumps(result.x)))
    assert result.objective == pytest.approx(objective, rel=1e-9) and psnr(result.x, clean) > psnr(b, clean) + 10
    assert np.abs(result.x - clean)[[0, -1]].max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("prior, sigma", [("photo", 0.02), ("diagonal", 0.02), ("anisotropic", 0)])
def test_inpainting_fills_what_the_mask_loses(prior, sigma):
    clean, known = blocks(40, 51), np.random.default_rng(1).random((40, 51)) > 0.3
    known[2:8, 30:45] = False
    Image.fromarray(known).save("mask.png")
    result = solve("restore", np.where(known, noisy(clean, sigma), np.nan), "-mask", "mask.png", "-prior", prior)
    assert np.abs(result.x - clean)[2:8, 30:45].max() < 0.06 and psnr(result.x, clean) > 26


@pytest.mark.parametrize("shape", [(1, 1), pytest.param((2, 5), marks=pytest.mark.slow)])
def test_an_image_with_fewer_rows_than_ranks(shape):
    b = noisy(np.full(shape, 0.5), 0.1)
    assert np.allclose(solve("restore", b, "-prior", "anisotropic", "-beta", 10, ranks=4).x, b.mean())
    assert np.abs(solve("restore", b, "-psf_sigma", 1, ranks=3).x - 0.5).max() < 0.5


@pytest.mark.parametrize("options", [(), ("-piecewise_constant",)])
def test_segment_finds_the_regions(options):
    clean = blocks(30, 41)
    maps = "-edges", "edges.png", "-labels", "labels.tif"
    result = solve("segment", noisy(clean, 0.03), "-beta", 5, "-penalty_r", 0.05, *options, *maps, ranks=2)
    edges = (np.diff(clean, axis=0, append=clean[-1:]) != 0) | (np.diff(clean, axis=1, append=clean[:, -1:]) != 0)
    assert np.array_equal(result.edges, edges) and np.array_equal(np.asarray(Image.open("edges.png")), 255 * edges)
    assert result.regions == 3 and np.array_equal(result.labels, np.select([clean > 0.7, clean > 0.4], [2, 0], 1))
    assert np.array_equal(tifffile.imread("labels.tif"), result.labels)
    assert (len(np.unique(result.x)) == 3) == bool(options)


@pytest.mark.slow
def test_operators_on_four_ranks():
    assert run(BUILD / "tests/test_grid_operators", ranks=4).stdout.count("ok ") == 6


@pytest.mark.slow
@pytest.mark.parametrize("level, options", [(0.3, ("-beta", 5)), (0.0, ()), (0.7, ("-prior", "isotropic"))])
def test_a_flat_image_stays_flat(level, options):
    assert np.abs(solve("restore", np.full((11, 13), level), *options).x - level).max() < 1e-12


@pytest.mark.slow
def test_other_solvers_and_a_restart():
    b = noisy(blocks(16, 19), 0.05)
    options = "-prior", "anisotropic", "-beta", 0.01, "-tao_crisp_effort", 0
    whole = solve("restore", b, *options)
    monotone = solve("restore", b, *options, "-tao_type", "monotone", status=None)
    assert whole.objective <= monotone.objective <= 1.2 * whole.objective
    solve("restore", b, *options, "-tao_max_it", 60, "-checkpoint", "c.h5", "-checkpoint_seconds", 0, status=2)
    resumed = solve("restore", b, *options, "-restart", "c.h5", ranks=2)
    assert resumed.objective == pytest.approx(whole.objective, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options, words",
    [
        (("-prior", "wavy"), "no prior 'wavy'"),
        (("-psf_sigma", -1), "-psf_sigma must lie"),
        (("-mask", "small.png"), "small.png: the mask has 2 x 3"),
        (("-psf", "small.png"), "positive sum"),
        (("-noise", 0), "-noise must be positive"),
    ],
)
def test_refusals(options, words):
    Image.new("L", (6, 5), 9).save("in.png")
    Image.new("L", (3, 2)).save("small.png")
    assert words in refusal("restore", "in.png", *options, "-o", "out.png")


@pytest.mark.slow
def test_demo_draws_before_and_after():
    crisp("demo", "-o", "demo")
    picture, x = np.asarray(Image.open("demo/demo.png")) / 255, read_result("demo/demo.h5").x
    before, after = picture[:, : x.shape[1]], picture[:, -x.shape[1] :]
    assert np.abs(after - x.clip(0, 1)).max() < 0.002 and np.mean(jumps(after) > 0) < 0.05 < np.std(before - after)
