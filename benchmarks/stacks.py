"""Simulated stacks with the faults of real ones. Pixels are 100 nm, and the PSF has a sigma of 120 nm."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.special import erf

Array: TypeAlias = NDArray[np.float64]


@dataclass
class Recipe:
    frames: int = 100
    side: int = 64
    density: float = 0.3  # emitters in a square micrometre
    photons: float = 1500
    sigma: float = 1.2
    patch: float = 0  # the width of the background's patches, in pixels
    edges: bool = False  # they end sharply
    bleaching: float = 0  # the patches fade by exp(-bleaching) over the stack
    lifetime: float = 1  # the mean number of frames for which an emitter is lit
    beads: int = 0  # emitters that never go dark
    hot: float = 0  # the share of faulty pixels
    astigmatism: float = 0  # the most by which a spot's log width departs along an axis


def profiles(centres: Array, sigmas: Array, pixels: int) -> Array:
    return np.diff(0.5 * erf((np.arange(pixels + 1) - centres[:, None]) / (sigmas[:, None] * np.sqrt(2))), axis=1)


def patches(recipe: Recipe, rng: np.random.Generator) -> Array:
    """Photons for each pixel, beyond an even 20."""
    if recipe.patch == 0:
        return np.zeros((recipe.side, recipe.side))
    field = gaussian_filter(rng.standard_normal((recipe.side, recipe.side)), recipe.patch)
    if recipe.edges:
        return np.asarray(100 * gaussian_filter(1.0 * (field > 0), recipe.sigma))
    return np.asarray(150 * (field - field.min()) / np.ptp(field))


def emitters(recipe: Recipe, rng: np.random.Generator, count: int) -> Array:
    """Rows of x, y, photons, and the factor on the width along x."""
    places, photons = rng.uniform(0, recipe.side, (count, 2)), recipe.photons * rng.lognormal(0, 0.3, count)
    return np.column_stack([places, photons, np.exp(recipe.astigmatism * rng.uniform(-1, 1, count))])


def simulate(recipe: Recipe, seed: int = 0) -> tuple[NDArray[np.uint16], Array]:
    """The frames, and the true rows (frame, x in nm, y in nm)."""
    rng, side = np.random.default_rng(seed), recipe.side
    background, lit = patches(recipe, rng), emitters(recipe, rng, round(recipe.density * side**2 / 100) + recipe.beads)
    faulty = rng.random((side, side)) < recipe.hot
    level, flicker = faulty * rng.uniform(0, 600, faulty.shape), faulty * rng.uniform(0, 100, faulty.shape)
    stack, truth = [], []
    for frame in range(recipe.frames):
        renewed = (rng.random(len(lit)) < 1 / recipe.lifetime) & (np.arange(len(lit)) >= recipe.beads)
        lit[renewed] = emitters(recipe, rng, renewed.sum())
        x, y, photons, stretch = lit.T
        light = (profiles(y, recipe.sigma / stretch, side).T * photons) @ profiles(x, recipe.sigma * stretch, side)
        light += 20 + background * np.exp(-recipe.bleaching * frame / recipe.frames)
        stack.append(100 + 2 * rng.poisson(light) + rng.normal(level, 1.5 + flicker))
        truth.append(np.c_[np.full(len(x), frame + 1), 100 * x, 100 * y])
    return np.rint(stack).clip(0, 65535).astype(np.uint16), np.concatenate(truth)
