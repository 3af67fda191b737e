"""Draws the manual's pictures from the results of its own commands.

Usage: pictures.py [PAGE ...]
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import scipy.io
import tifffile
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
PICTURES = ROOT / "docs" / "pictures"
WIDTH = 8  # inches, at 100 pixels each


def run_commands(page: str) -> None:
    text = (ROOT / "docs" / f"{page}.md").read_text()
    script = "".join(re.findall(r"^```bash\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    subprocess.run(["bash", "-ec", script], check=True, stdout=subprocess.DEVNULL)


def read(name: str) -> np.ndarray:
    if name.endswith(".h5"):
        with h5py.File(name) as file:
            return np.asarray(file["x"])
    if name.endswith(".mtx"):
        return np.asarray(scipy.io.mmread(name).toarray().squeeze())
    return np.asarray(tifffile.imread(name) if name.endswith(".tif") else np.asarray(Image.open(name)) / 255)


def save(figure: Figure, name: str) -> None:
    """A palette keeps the file small."""
    figure.savefig("figure.png", dpi=100, bbox_inches="tight", pad_inches=0.05)
    plt.close(figure)
    picture = Image.open("figure.png").convert("RGB").quantize(128, dither=Image.Dither.NONE)
    picture.save(PICTURES / f"{name}.png", optimize=True)


def side_by_side(name: str, panels: dict[str, np.ndarray], colours: str = "gray") -> None:
    rows = 2 if len(panels) == 4 else 1
    figure, axes = plt.subplots(rows, len(panels) // rows, figsize=(WIDTH, 0.73 * WIDTH), gridspec_kw={"wspace": 0.03})
    for axis, (title, pixels) in zip(axes.flat, panels.items(), strict=True):
        axis.imshow(pixels, cmap=colours, vmin=0, vmax=1, interpolation="nearest")
        axis.set_title(title, fontsize=10)
        axis.axis("off")
    save(figure, name)


def signal(name: str, dots: dict[str, np.ndarray], lines: dict[str, np.ndarray]) -> None:
    figure, axis = plt.subplots(figsize=(WIDTH, 2.6))
    for label, values in dots.items():
        axis.plot(values, ".", color="0.55", label=label)
    for label, values in lines.items():
        axis.plot(values, color="tab:red", drawstyle="steps-mid", linewidth=1.2, label=label)
    axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    axis.spines[["top", "right"]].set_visible(False)
    save(figure, name)


def commands() -> None:
    spikes = read("samples/spikes.mtx")
    signal("solve", {"True spikes": np.where(spikes != 0, spikes, np.nan)}, {"Solution": read("x.h5")})


def losses() -> None:
    signal("losses", {"Data": read("samples/wild_steps.mtx")}, {"Absolute loss, p = ½": read("robust.h5")})


def regress() -> None:
    shutil.copy("path.svg", PICTURES)


def images() -> None:
    side_by_side("restore", {"Noisy": read("samples/noisy.png"), "Restored": read("clean.png")})
    blurred = {"Blurred": read("samples/blurred.png"), "Sharpened": read("sharp.png")}
    side_by_side("deblur", blurred | {"Scratched": read("samples/scratched.png"), "Filled in": read("whole.png")})
    side_by_side("segment", {"Regions": read("flat.png"), "Edges": 1 - read("edges.png")})


def restore() -> None:
    side_by_side("noise", {"Photon counts": read("samples/photons.tif"), "Restored": read("counts.tif")})


def volumes() -> None:
    def cuts(volume: np.ndarray) -> np.ndarray:
        across, down = volume[len(volume) // 2], volume[:, volume.shape[1] // 2].T
        return np.hstack([across, np.ones((len(across), 1)), down])

    side_by_side("volume", {"Noisy": cuts(read("samples/cells.tif")), "Restored": cuts(read("cells.tif"))})


def colorize() -> None:
    inputs = {"Sharp grey": read("samples/gray.png"), "Coarse colour": read("samples/coarse.png")}
    side_by_side("colorize", inputs | {"Recovered": read("colour.png")})


def control() -> None:
    hidden, triangles = read("samples/hidden.mtx"), read("samples/corners.mtx").reshape(-1, 3, 2)
    state = read("samples/loads.mtx").T @ read("samples/target.mtx")
    panels = {"The hidden control": hidden, "Its state, the target": state, "The control found": read("control.h5")}
    figure, axes = plt.subplots(1, 3, figsize=(WIDTH, WIDTH / 2), gridspec_kw={"wspace": 0.03})
    for axis, (title, field) in zip(axes, panels.items(), strict=True):
        reach = 1.2 * abs(field if field is state else hidden).max()
        cells = PolyCollection(triangles, array=field, cmap="RdBu_r", clim=(-reach, reach), edgecolor="0.6", lw=0.15)
        axis.add_collection(cells)
        axis.set_title(title, fontsize=10)
        axis.set_aspect(1)
        axis.axis("off")
    save(figure, "control")


def localize() -> None:
    frames = read("samples/frames.tif").astype(float)
    cameras = {"One frame": frames[0], "The mean of all": frames.mean(0)}
    scaled = {title: (pixels - pixels.min()) / np.ptp(pixels) for title, pixels in cameras.items()}
    side_by_side("localize", scaled | {"The emitters": read("filaments.png")}, "afmhot")


PAGES: list[Callable[[], None]] = [commands, losses, regress, images, restore, volumes, colorize, control, localize]

if __name__ == "__main__":
    for draw in PAGES:
        if draw.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                Path("build").symlink_to(ROOT / os.environ.get("CRISP_BUILD", "build"))
                Path("petsc-options").symlink_to(ROOT / "petsc-options")
                run_commands(draw.__name__)
                draw()
