"""Sky and noise of each stamp, from its outer pixels."""

import numpy as np

from solver.base.arrays import Array, finite_median, mad_sigma
from solver.data.estimates import sky_planes

# Noise-free simulations still need finite weights. As a fraction of a stamp's range.
NOISE_FLOOR = 1e-6
SLOPE_SIGNIFICANCE = 5.0
FEWEST_RIM_PIXELS = 8


def rim(shape: tuple[int, ...]) -> Array:
    """True for the outer half or so of a stamp."""
    rows, columns = (np.linspace(-1, 1, side) for side in shape)
    return np.asarray(np.hypot(rows[:, None], columns) > 0.8001)


def rim_pixels(stack: Array) -> Array:
    """The stack with all but its rim set to NaN; whole stamps where the rim is padding."""
    outer = np.where(rim(stack.shape[1:]), stack, np.nan)
    padded = np.isfinite(outer).sum(axis=(1, 2)) < FEWEST_RIM_PIXELS
    outer[padded] = stack[padded]
    return outer


def robust_noise(stack: Array) -> Array:
    """(n,) MAD noise, or the plain scatter where most pixels share one value, as low counts do."""
    flat = stack.reshape(len(stack), -1)
    noise = mad_sigma(flat)
    for k in np.flatnonzero(noise == 0):
        deviations = np.abs(flat[k] - finite_median(flat[k]))
        small = deviations[deviations <= 3 * np.nanmin(deviations, where=deviations > 0, initial=np.inf)]
        noise[k] = np.sqrt(np.mean(small**2))
    return noise


def fine_grained_noise(stack: Array) -> Array:
    """(n,) noise from chequerboard differences on the rim: blind to smooth wings, but low for correlated noise."""
    outer = rim_pixels(stack)
    differences = np.diff(np.diff(outer, axis=1), axis=2) / 2
    return robust_noise(differences)


def with_noise_floor(noise: Array, stack: Array) -> Array:
    span = np.fmax.reduce(stack, axis=(1, 2)) - np.fmin.reduce(stack, axis=(1, 2))
    return np.asarray(np.fmax(noise, NOISE_FLOOR * span))


def fit_sky(stack: Array, fluxes: Array | None = None) -> tuple[Array, Array]:
    """(n,) levels and (n, 2) slopes of the rim. A slope is kept only where it stands out of the noise.

    The stars' `fluxes` are needed where they have been taken out of the stack.
    """
    outer = rim_pixels(stack)
    flat = outer.reshape(len(stack), -1)
    # Subtracting the stamp turned by half a turn removes the sky level and the star's symmetric wings.
    odd = (flat - flat[:, ::-1]) / 2
    axes = sky_planes(np.zeros(2), np.eye(2), stack.shape[1:]).reshape(2, -1)
    slopes = np.zeros((len(stack), 2))
    for _ in range(3):
        left = odd - slopes @ axes
        spread = np.nan_to_num(mad_sigma(left))
        inliers = np.abs(left) <= 3 * spread[:, None]
        leverage = np.maximum(inliers @ (axes**2).T, 1)
        slopes += np.where(inliers, left, 0) @ axes.T / leverage
    if fluxes is None:
        levels = np.nansum(flat, axis=1) / np.maximum(np.isfinite(flat).sum(axis=1), 1)
        fluxes = np.nansum(stack - levels[:, None, None], axis=(1, 2))
    slopes -= _slopes_of_wings(slopes, fluxes)
    slopes[np.abs(slopes) <= SLOPE_SIGNIFICANCE * spread[:, None] * np.sqrt(2 / leverage)] = 0
    return finite_median(flat - slopes @ axes), slopes


def _slopes_of_wings(slopes: Array, fluxes: Array) -> Array:
    """The part of the slopes that grows with the stars' flux, and so is the PSF's own, as coma's is."""
    bright = fluxes > 0
    if bright.sum() < 3:
        return np.zeros_like(slopes)
    wings = np.median(slopes[bright] / fluxes[bright, None], axis=0) * np.maximum(fluxes, 0)[:, None]
    as_wings, as_sky = (
        np.median(np.abs(slopes - each)[bright], axis=0) for each in (wings, np.median(slopes[bright], axis=0))
    )
    return np.asarray(wings * (as_wings < 0.7 * as_sky))
