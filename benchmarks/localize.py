"""crisp localize: its accuracy, also on stacks with faults, its speed against FISTA, and its speed on two ranks.

Times are those that the command prints. They include the calibration, reading the frames and writing the table.
"""

import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from stacks import Recipe, simulate
from timing import BUILD, DATA, launch, print_table, verdict

FOLDER = DATA / "microscopy"
# stack, truth, pixel in nm
SETS = {
    "tubes": ("tubes_stack.tif", "tubes_truth.csv", 100),
    "random": ("random_stack.tif", "random_truth.csv", 100),
    "tubulins1": ("tubulins1_00020.tif", "tubulins1_00020.csv", 150),
}
FISTA = "-tao_type threshold -penalty_p 1 -tao_threshold_restart 0 -tao_max_it 3000 -tao_gatol 0"
FISTA_FRAMES = 2
SEEDS = 3
# The recipe, and the least Jaccard index at 100 nm.
FAULTS = {
    "none": (Recipe(), 95),
    "0.5% of the pixels hot or flickering": (Recipe(hot=0.005), 95),
    "smooth patches of background": (Recipe(patch=2), 92),
    "patches with edges, which bleach to a twentieth": (Recipe(patch=5, edges=True, bleaching=3), 92),
    "patches with edges, and emitters lit for 20 frames": (Recipe(patch=5, edges=True, lifetime=20), 92),
    "patches with edges, and 2 emitters a µm²": (Recipe(patch=5, edges=True, density=2, frames=40), 88),
    "astigmatism": (Recipe(astigmatism=0.35), 88),
    "all of these faults": (Recipe(hot=0.005, patch=4, edges=True, bleaching=1, lifetime=4, astigmatism=0.3), 88),
}


def localize(name: str, table: Path, options: str = "", ranks: int = 1) -> float:
    """Returns the seconds for each frame."""
    stack, _, pixel = SETS[name]
    optics = f"-pixel_size_nm {pixel} -psf_sigma_nm 115 {options}".split()
    text = launch(BUILD / "crisp", "localize", FOLDER / stack, *optics, "-o", table, ranks=ranks)
    return float(re.findall(r"\(([\d.e+-]+) s,", text)[0]) / int(re.findall(r"frames +(\d+)", text)[0])


def accuracy(name: str, table: Path, options: str = "") -> list[str]:
    """Jaccard at the three radii, RMSE at 100 nm, and the control's Jaccard at 100 nm."""
    text = launch(BUILD / "crisp", "score", table, "-truth", FOLDER / SETS[name][1], *options.split())
    truth, control = ([line.split() for line in text.splitlines() if line.startswith(k)] for k in ("truth", "control"))
    return [" / ".join(row[2] for row in truth), truth[1][3], control[1][2] if control else "none"]


def simulated_jaccard(recipe: Recipe, seed: int, folder: Path) -> float:
    stack, truth = simulate(recipe, seed)
    tifffile.imwrite(folder / "stack.tif", stack, photometric="minisblack")
    np.savetxt(folder / "truth.csv", truth, delimiter=",", header="frame,x,y", comments="", fmt="%.8g")
    optics = ["-pixel_size_nm", "100", "-psf_sigma_nm", "115"]
    launch(BUILD / "crisp", "localize", folder / "stack.tif", *optics, "-o", folder / "out.csv")
    text = launch(BUILD / "crisp", "score", folder / "out.csv", "-truth", folder / "truth.csv", "-radius_nm", "100")
    return float(next(line for line in text.splitlines() if line.startswith("truth")).split()[2])


def faults() -> None:
    rows: list[list[object]] = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (recipe, least) in FAULTS.items():
            scores = [simulated_jaccard(recipe, seed, Path(folder)) for seed in range(1, SEEDS + 1)]
            rows.append([name, " / ".join(f"{score:.1f}" for score in scores), least, verdict(min(scores) > least)])
    print_table("Localisation with faults", ["Fault", "Jaccard at 100 nm, for each seed", "Target", ""], rows)


def main() -> None:
    faults()
    if sys.argv[1:] == ["faults"]:
        return
    if not FOLDER.is_dir():
        sys.exit(f"{FOLDER} is absent")
    with tempfile.TemporaryDirectory() as folder:
        tables = {name: Path(folder, f"{name}.csv") for name in [*SETS, "two", "fista"]}
        seconds = {name: localize(name, tables[name]) for name in SETS}
        two = localize("tubes", tables["two"], ranks=2)
        part = f"-last_frame {FISTA_FRAMES}"
        # Both methods pay for the calibration, but FISTA has few frames to spread it over, so its share is taken off.
        setup = localize("tubes", tables["fista"], f"{part} {FISTA} -tao_max_it 1")
        fista = localize("tubes", tables["fista"], f"{part} {FISTA}") - setup
        rows = [[name, *accuracy(name, tables[name]), seconds[name]] for name in SETS]
        rows.append([f"tubes, FISTA, {FISTA_FRAMES} frames", *accuracy("tubes", tables["fista"], part), fista])
        same = tables["two"].read_bytes() == tables["tubes"].read_bytes()
    header = ["Stack", "Jaccard at 50 / 100 / 250 nm", "RMSE at 100 nm", "Control at 100 nm", "Seconds a frame"]
    print_table("Localisation", header, rows)
    against_fista, against_one = fista / seconds["tubes"], seconds["tubes"] / two
    targets: list[list[object]] = [
        ["Faster than 3,000 steps of FISTA", against_fista, 10, verdict(against_fista >= 10)],
        ["Two ranks against one", against_one, 1.8, verdict(against_one >= 1.8)],
        ["The same table on two ranks", "yes" if same else "no", "yes", verdict(same)],
    ]
    print_table("Localisation of the tubes: speed", ["Ratio", "Measured", "Target", ""], targets)


if __name__ == "__main__":
    main()
