"""Volumes and process grids, against objectives worked out here."""

import resource
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.ndimage
import tifffile
from support.programs import CRISP, ENVIRONMENT, SANITIZED, crisp, read_result, refusal

SHAPE = (6, 9, 11)
AS_IT_IS = ("-beta", 0, "-prior", "anisotropic")


def restore(source, *options, ranks=1, command="restore"):
    crisp(command, source, *options, "-o", "out.h5", ranks=ranks)
    return read_result("out.h5")


def cells(shape=SHAPE, noise=0.1):
    z, y, x = np.indices(shape) / np.reshape(shape, (3, 1, 1, 1))
    clean = 0.2 + 0.5 * (np.hypot(np.hypot(z - 0.5, y - 0.5), x - 0.4) < 0.35) + 0.3 * (x > 0.8)
    return clean, clean + noise * np.random.default_rng(0).normal(size=shape)


def slopes(x, spacing=(1, 1, 1)):
    return [np.diff(x, axis=a, append=x.take([-1], a)) * min(spacing) / spacing[a] for a in range(3)]


def write_folder(data):
    Path("slices").mkdir()
    for k, page in enumerate(data):
        tifffile.imwrite(f"slices/z{k + 8}.tif", page)


def write_hdf5(data):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("cells", data=data, compression="gzip")


@pytest.mark.parametrize(
    "source, write, options, ranks",
    [
        ("in.tif", lambda data: tifffile.imwrite("in.tif", data, bigtiff=True, compression="zlib"), [], 3),
        ("slices", write_folder, [], 2),
        ("in.h5", write_hdf5, ["-volume"], 3),
        ("in.npy", lambda data: np.save("in.npy", data), ["-volume"], 3),
        ("in.npy", lambda data: np.save("in.npy", np.asfortranarray(data)), ["-volume"], 2),
        ("in.mat", lambda data: scipy.io.savemat("in.mat", {"v": data.transpose(1, 2, 0)}), ["-volume"], 1),
        ("in.npy", lambda data: np.save("in.npy", data), [], 1),
    ],
)
def test_formats(source, write, options, ranks):
    data = np.random.default_rng(0).integers(0, 65536, SHAPE, dtype="u2")
    write(data)
    assert restore(source, *options, *AS_IT_IS, ranks=ranks).x == pytest.approx(data / 65535, abs=1e-9)


@pytest.mark.parametrize("kind, axes", [("imagej", "ZCYX"), ("ome", "CZYX")])
def test_channels_and_voxel_size(kind, axes):
    data = np.stack([cells()[1], cells()[1][::-1, ::-1]], -1).astype("f4")
    stored = data.transpose(["ZYXC".index(letter) for letter in axes])
    sizes = {"PhysicalSizeZ": 1500, "PhysicalSizeZUnit": "nm", "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
    metadata = {"axes": axes, **({"spacing": 1.5, "unit": "um"} if kind == "imagej" else sizes)}
    tifffile.imwrite("in.tif", stored, resolution=(2, 2), metadata=metadata, **{kind: True})
    result = restore("in.tif", "-beta", 0.1, ranks=2)
    variation = np.sqrt(np.sum(np.square(slopes(result.x, (3, 1, 1))), axis=(0, -1))).sum()
    assert result.objective == pytest.approx(np.sum((result.x - data) ** 2) / 2 + 0.1 * variation, rel=1e-9)
    crisp("restore", "in.tif", *AS_IT_IS, "-o", "out.tif", ranks=2)
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("ZCYX", 1.5)
        assert file.asarray() == pytest.approx(data.transpose(0, 3, 1, 2), abs=1e-6)


def test_times_and_slices_stay_apart():
    data = cells()[1].astype("f4")
    tifffile.imwrite("times.tif", data, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("depth.tif", data)
    for result in restore("times.tif", "-beta", 0.1), restore("depth.tif", "-slices", "-beta", 0.1):
        np.save("page.npy", data[2])
        assert result.x[2] == pytest.approx(restore("page.npy", "-beta", 0.1).x, abs=0.01)
    tifffile.imwrite("both.tif", data.reshape(2, 3, 9, 11), imagej=True, metadata={"axes": "TZYX"})
    assert "2 volumes in time" in refusal("restore", "both.tif", "-o", "out.h5")


def test_psf_and_mask_on_a_process_grid():
    rng = np.random.default_rng(1)
    psf, known = rng.random((3, 5, 9)) ** 8, rng.random(SHAPE) < 0.8
    psf /= psf.sum()
    data = np.where(known, scipy.ndimage.convolve(cells()[1], psf), np.nan)
    for name, array in {"in": data, "psf": psf, "mask": known}.items():
        np.save(f"{name}.npy", array)
    options = ("-volume", "-psf", "psf.npy", "-mask", "mask.npy", "-spacing", "2,1,1", "-beta", 0.003)
    one, four = restore("in.npy", *options), restore("in.npy", *options, "-da_processors_x", 4, ranks=4)
    misfit = (scipy.ndimage.convolve(four.x, psf) - data)[known]
    variation = np.linalg.norm(slopes(four.x, (2, 1, 1)), axis=0).sum()
    assert four.objective == pytest.approx(misfit @ misfit / 2 + 0.003 * variation, rel=1e-9)
    assert four.objective == pytest.approx(one.objective, rel=1e-3)


def test_files_keep_their_order_on_a_process_grid():
    clean, data = cells(noise=0.01)
    tifffile.imwrite("in.tif", data)
    grid = ("-da_processors_y", 2, "-da_processors_x", 3)
    result = restore("in.tif", "-piecewise_constant", "-beta", 0.005, *grid, ranks=6, command="segment")
    across, down, deep = slopes(result.x)[::-1]
    rows = [[across[z, y, :-1], down[z, y][: 11 * (y < 8)], deep[z, y][: 11 * (z < 5)]] for z, y in np.ndindex(6, 9)]
    assert result.y == pytest.approx(np.concatenate(sum(rows, [])), abs=1e-12)
    assert result.x == pytest.approx(clean, abs=0.01)
    alone = restore("in.tif", "-piecewise_constant", "-beta", 0.005, command="segment")
    assert np.array_equal(result.labels, alone.labels) and np.array_equal(result.edges, alone.edges)
    assert result.fingerprint[:40] == alone.fingerprint[:40]


def test_a_checkpoint_moves_between_process_grids():
    tifffile.imwrite("in.tif", cells((12, 14, 16))[1])
    options = ("-prior", "anisotropic", "-beta", 0.03)
    whole = restore("in.tif", *options)
    stop = ("-checkpoint", "saved.h5", "-checkpoint_seconds", 0, "-tao_max_it", 25, "-da_processors_x", 3)
    crisp("restore", "in.tif", *options, *stop, "-o", "first.h5", ranks=3, status=2)
    resumed = restore("in.tif", *options, "-restart", "saved.h5", "-da_processors_y", 2, ranks=2)
    assert resumed.objective == pytest.approx(whole.objective, rel=3e-3)


def test_automatic_beta_denoises():
    clean, data = cells((24, 32, 32))
    tifffile.imwrite("in.tif", data)
    result = restore("in.tif", "-prior", "anisotropic")
    assert result.noise == pytest.approx(0.1, rel=0.1)
    assert np.std(result.x - clean) < 0.02


def test_refusals():
    tifffile.imwrite("in.tif", cells()[1])
    for options, cause in [
        (("-spacing", "1,1"), "DZ,DY,DX"),
        (("-spacing", "1,0,1"), "positive"),
        (("-prior", "curvelet"), "one picture"),
        (("-da_processors_x", 2), "does not divide"),
    ]:
        assert cause in refusal("restore", "in.tif", *options, "-o", "out.h5")


@pytest.mark.skipif(SANITIZED, reason="the sanitizer needs its address space")
def test_a_volume_that_does_not_fit_is_refused():
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("x", (1000, 1000, 100), "u1", chunks=True)
    done = subprocess.run(
        [CRISP, "restore", "in.h5", "-volume", "-o", "out.h5"],
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9)),
    )
    assert done.returncode == 1 and "with 3 GB each; 7 such ranks would do" in done.stderr
