"""Traffic on many ranks, speed and memory on large pictures, and volumes, beside the release.

Usage: cluster.py [traffic] [large] [motion] [volume]. Without a word it runs them all, which takes about ten minutes.
CRISP_RELEASED names the release's build folder; without it those columns stay empty.
"""

import os
import re
import statistics
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.optimize
import skimage.data
import tifffile
from numpy.typing import NDArray
from scaling import count_traffic
from skimage.restoration import denoise_tv_chambolle
from timing import BUILD, crisp, launch, print_table, timed, verdict

Rows = Iterator[Sequence[object]]
FOLDER = tempfile.TemporaryDirectory()
INPUT, OUTPUT, SAVED, PSF = (Path(FOLDER.name, name) for name in ("in.tif", "out.h5", "saved.h5", "psf.npy"))
OURS = BUILD / "crisp"
RELEASED = Path(os.environ["CRISP_RELEASED"], "crisp") if "CRISP_RELEASED" in os.environ else None
FLAT = ("-prior", "anisotropic")


def camera(side: int) -> NDArray[Any]:
    """Mirrored copies of one 256² photograph, so that every rank has the same work."""
    return np.pad(skimage.data.camera()[::2, ::2] / 255, (0, side - 256), mode="symmetric")


def observe(clean: NDArray[Any], noise: float) -> NDArray[Any]:
    data: NDArray[Any] = (clean + noise * np.random.default_rng(0).normal(size=clean.shape)).astype("f4")
    tifffile.imwrite(INPUT, data, photometric="minisblack")
    return data


def restore(*options: object, program: Path = OURS, ranks: int = 1) -> SimpleNamespace:
    result: SimpleNamespace = crisp("restore", INPUT, *options, output=OUTPUT, ranks=ranks, repeats=1, program=program)
    return result


def peak_bytes(*options: object) -> float:
    """The largest resident size of a run on one rank."""
    report = Path(FOLDER.name, "peak")
    launch(Path("/usr/bin/time"), "-f", "%M", "-o", report, OURS, "restore", INPUT, *options, "-o", OUTPUT)
    return 1024 * float(re.findall(r"\d+", report.read_text())[-1])


def traffic() -> Rows:
    cases: list[tuple[str, float, float, tuple[object, ...], int]] = [
        ("anisotropic", 0, 0.1, (*FLAT, "-beta", 0.03), 6),
        ("default prior", 0, 0.1, ("-beta", 0.03), 10),
        ("blur", 1.5, 0.01, ("-psf_sigma", 1.5, "-beta", 4e-4), 30),
    ]
    for name, blur, noise, options, limit in cases:
        line, counts = ["restore", INPUT, *options, "-o", OUTPUT], []
        for side in (3, 4, 6):
            observe(scipy.ndimage.gaussian_filter(camera(256 * side), blur), noise)
            counts.append(count_traffic(OURS, line, side * side))
            if side == 4:
                before = count_traffic(RELEASED, line, 16).megabytes_sent if RELEASED else ""
                sent = counts[-1].megabytes_sent
                yield f"{name}: MB sent on 16 ranks", before, sent, f"< {limit}", verdict(sent < limit)
        for count in ("messages", "megabytes_held"):
            values = [getattr(run, count) for run in counts]
            growth = max(values[1] / values[0], values[2] / values[1])
            yield f"{name}: growth of {count}, 9 to 16 to 36 ranks", "", growth, "< 1.3", verdict(growth < 1.3)


def large() -> Rows:
    observe(camera(2048), 0.1)
    for p, beta, speed, depth in ((0.5, 0.03, 2, 1), (0, 0.02, 1, 0.997)):
        options = (*FLAT, "-penalty_p", p, "-beta", beta)
        ours = restore(*options)
        if not RELEASED:
            yield f"p = {p}: seconds, and J", "", f"{ours.solve_seconds:.3g}, {ours.objective:.7g}", "", ""
            continue
        old = restore(*options, program=RELEASED)
        quick, low = old.solve_seconds >= speed * ours.solve_seconds, ours.objective <= depth * old.objective
        yield f"p = {p}: seconds", old.solve_seconds, ours.solve_seconds, f"1/{speed}", verdict(quick)
        yield f"p = {p}: J", f"{old.objective:.7g}", f"{ours.objective:.7g}", f"x {depth}", verdict(low)
    options = (*FLAT, "-penalty_p", 0.5, "-beta", 0.03)
    held = peak_bytes(*options) / 2048**2
    yield "Bytes a pixel", "", held, "< 150", verdict(held < 150)
    gain = statistics.median(
        restore(*options).solve_seconds / restore(*options, ranks=2).solve_seconds for _ in range(5)
    )
    yield "Gain of two ranks", "", gain, "1.7", verdict(gain >= 1.7)


def motion() -> Rows:
    np.save(PSF, np.eye(15) / 15)
    observe(scipy.ndimage.convolve(camera(256), np.eye(15) / 15), 0.01)
    for name, options in (("automatic β", ()), ("β given", ("-beta", 4e-4))):
        ours = timed(partial(restore, "-psf", PSF, *options))[0]
        if not RELEASED:
            yield f"{name}: seconds", "", ours, "", ""
            continue
        old = timed(partial(restore, "-psf", PSF, *options, program=RELEASED))[0]
        yield f"{name}: seconds", old, ours, "1/4", verdict(old >= 4 * ours)


def pores(side: int) -> NDArray[Any]:
    smooth = scipy.ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(side,) * 3), 5)
    return np.where(smooth > 0, 0.7, 0.3)


def volume() -> Rows:
    observe(pores(256), 0.15)
    held = peak_bytes(*FLAT) / 256**3
    yield "Bytes a voxel at 256³", "", held, "< 200", verdict(held < 200)
    clean = pores(96)
    data, ours = observe(clean, 0.15), restore(*FLAT)

    def error(x: NDArray[Any]) -> float:
        return float(10 * np.log10(np.mean((x - clean) ** 2)))

    tuned = scipy.optimize.minimize_scalar(
        lambda weight: error(denoise_tv_chambolle(data, weight, eps=1e-5)), bounds=(0.03, 0.4), options={"xatol": 0.005}
    )
    lead = tuned.fun - error(ours.x)
    yield "dB over scikit-image's tuned TV, 96³", "", lead, "1", verdict(lead >= 1)
    options = (*FLAT, "-beta", ours.beta)
    objectives = [ours.objective, *(restore(*options, ranks=ranks).objective for ranks in (3, 8))]
    restore(*options, "-checkpoint", SAVED, "-checkpoint_seconds", 0, "-tao_max_it", 20, ranks=8)
    objectives.append(restore(*options, "-restart", SAVED, ranks=3).objective)
    spread = 100 * (max(objectives) / min(objectives) - 1)
    yield "Spread of J in %: 1, 3, 8 ranks, and 8 resumed on 3", "", spread, "< 0.3", verdict(spread < 0.3)


def main() -> None:
    parts = {part.__name__: part for part in (traffic, large, motion, volume)}
    for name in sys.argv[1:] or parts:
        print_table(name.capitalize(), ["Measure", "Release", "Crisp", "Target", ""], parts[name]())


if __name__ == "__main__":
    main()
