"""A simulated microscope, and scoring that owes nothing to crisp's own."""

import subprocess
import time
from pathlib import Path

import numpy as np
import tifffile
from scipy.optimize import linear_sum_assignment
from scipy.special import erf

from support.programs import CRISP, ENVIRONMENT, command_line, crisp

PIXEL_NM = 100
OPTICS = ["-pixel_size_nm", PIXEL_NM, "-psf_sigma_nm", 120]


def profile(centres, sigma, pixels):
    return np.diff(0.5 * erf((np.arange(pixels + 1) - centres[:, None]) / (sigma * np.sqrt(2))), axis=1)


def blur(x, y, photons, shape, sigma=1.2):
    """The expected photons on each pixel, from emitters at positions in pixels."""
    return (profile(y, sigma, shape[0]).T * photons) @ profile(x, sigma, shape[1])


def simulate(frames, shape, count, photons=2000, spread=0.2, background=20, gain=2, offset=100, blur=blur, seed=0):
    """Frames of uint16 counts, and the true rows (frame, x in nm, y in nm, photons). Brightness is log-normal."""
    rng = np.random.default_rng(seed)
    stack, truth = [], []
    for frame in range(1, frames + 1):
        x, y = rng.uniform(0, shape[1], count), rng.uniform(0, shape[0], count)
        light = photons * np.exp(spread * rng.standard_normal(count))
        counts = offset + gain * rng.poisson(blur(x, y, light, shape) + background) + rng.normal(0, 1, shape)
        stack.append(np.clip(np.rint(counts), 0, 65535))
        truth.append(np.c_[np.full(count, frame), PIXEL_NM * x, PIXEL_NM * y, light])
    return np.array(stack, np.uint16), np.concatenate(truth)


def write_frames(stack, last_is_damaged=False):
    Path("frames").mkdir(exist_ok=True)
    for k, frame in enumerate(stack):
        tifffile.imwrite(f"frames/{k}.tif", frame)
    if last_is_damaged:
        Path(f"frames/{len(stack) - 1}.tif").write_bytes(b"II*\0")


def write_positions(path, rows):
    np.savetxt(path, rows[:, :3], delimiter=",", header='"frame","x [nm]","y [nm]"', comments="", fmt="%.10g")


def read_table(path):
    """The rows (frame, x, y, photons, background, uncertainty) of a table that crisp localize wrote."""
    with open(path) as file:
        header, *lines = (line.split(",") for line in file.read().splitlines())
    return np.array(lines, float).reshape(-1, len(header))[:, [1, 2, 3, -4, -3, -1]]


def pairs(found, truth, radius):
    """The indices of the best one-to-one pairing within each frame."""
    matched = [np.empty((0, 2), int)]
    for frame in np.unique(truth[:, 0]):
        i, j = np.flatnonzero(found[:, 0] == frame), np.flatnonzero(truth[:, 0] == frame)
        squares = ((found[i, None, 1:3] - truth[None, j, 1:3]) ** 2).sum(2) / radius**2
        a, b = linear_sum_assignment(np.where(squares <= 1, squares, 1e6))
        matched.append(np.c_[i[a], j[b]][squares[a, b] <= 1])
    return np.concatenate(matched).T


def score(found, truth, radius=100):
    """The Jaccard index in percent, and the RMSE in nm."""
    i, j = pairs(found, truth, radius)
    rmse = np.sqrt(((found[i, 1:3] - truth[j, 1:3]) ** 2).sum(1).mean()) if len(i) else np.nan
    return 100 * len(i) / (len(found) + len(truth) - len(i)), rmse


def localize(stack, *options, ranks=1, status=0):
    """Runs `crisp localize` on an array. Returns the table's rows and the printed text."""
    tifffile.imwrite("stack.tif", stack, photometric="minisblack")
    done = crisp("localize", "stack.tif", *OPTICS, *options, "-o", "out.csv", ranks=ranks, status=status)
    return read_table("out.csv"), done.stdout


def interrupt(sign, *arguments, ranks=1):
    """Runs a command that writes out.csv, and signals it once a frame is done. Returns the exit code."""
    line, bookmark = command_line(CRISP, *arguments, ranks=ranks), Path("out.csv.resume")
    with subprocess.Popen(line, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (bookmark.exists() and bookmark.stat().st_size):
            time.sleep(0.002)
        process.send_signal(sign)
    return process.returncode
