"""Joining a PSF to its far wings, and the light within a radius of either."""

from typing import Any

import numpy as np
from scipy import ndimage

from solver.base.arrays import Array, with_unit_sum
from solver.base.errors import InputError
from solver.data.wings import Wings
from solver.measure.interpolation import sinc_matrix
from solver.measure.profiles import encircled_energy

# As shares of the distance to the stamps' edge: the two are matched, and blended, between these radii.
INNER_SHARE, OUTER_SHARE = 0.6, 0.95


def radii_of(shape: tuple[int, ...]) -> Array:
    """The distance of each sample from the middle one."""
    return np.asarray(np.hypot(*(np.indices(shape) - np.array(shape)[:, None, None] // 2)))


def disc(radii: Array, radius: float) -> Array:
    """The share of each sample that lies within the radius."""
    return np.asarray(np.clip(radius + 0.5 - radii, 0, 1))


def reaches(shape: tuple[int, ...], wings: Wings) -> bool:
    """Whether the PSF of stamps of this shape overlaps the wings enough to be joined to them, at any upsampling."""
    return wings.inner + 1 < OUTER_SHARE * ((min(shape) - 1) // 2)


def extended(psf: Array, upsampling: int, wings: Wings | None, *, positive: bool) -> Array:
    """The PSF with its wings, on the same fine grid and summing to 1.

    The wings also fix the level under the PSF, which its stamps alone can hardly tell from the sky.
    """
    inner, outer = (wings.inner * upsampling, OUTER_SHARE * (min(psf.shape) // 2)) if wings else (0, 0)
    if wings is None or not inner + upsampling < outer or len(wings.image) * upsampling < max(psf.shape):
        return psf
    half = len(wings.image) // 2
    steps = np.arange(-half * upsampling, half * upsampling + 1) / upsampling + half
    far = ndimage.map_coordinates(wings.image, np.meshgrid(steps, steps, indexing="ij"), order=1) / upsampling**2
    near, radii = fitted_to(psf, far.shape), radii_of(far.shape)
    core, ring = disc(radii, inner), disc(radii, outer) - disc(radii, inner + upsampling)
    equations = [[1, -core.sum()], [np.vdot(far, ring), -ring.sum()]]
    scale, level = np.linalg.solve(equations, [np.vdot(near, core), np.vdot(near, ring)])
    share = np.clip((radii - inner - upsampling) / (outer - inner - upsampling), 0, 1) ** 2
    return with_unit_sum((1 - share) * (near + level) + share * scale * far, positive=positive)


def fitted_to(image: Array, shape: tuple[int, ...]) -> Array:
    """An image with odd sides, cut or padded with zeros about its middle to other odd sides."""
    extra = (np.array(shape) - image.shape) // 2
    cut = image[tuple(slice(max(-n, 0), side - max(-n, 0)) for n, side in zip(extra, image.shape, strict=True))]
    return np.pad(cut, [(max(n, 0),) * 2 for n in extra])


def light_within(image: Array, upsampling: int, radii: Any) -> Array:
    """The share of the image's sum within each radius of its middle, in detector pixels. It is 1 past the corners."""
    try:
        wanted = np.asarray(radii, float)
    except (TypeError, ValueError):
        wanted = np.array(np.nan)
    if not np.all(wanted >= 0):
        raise InputError(f"The radii are {radii!r}; give numbers of detector pixels, from 0.")
    steps, shares = encircled_energy(image, upsampling)
    distances = radii_of(image.shape)
    beyond = np.arange(steps[-1] * upsampling + 1, distances.max() + 1.5)
    rings = np.bincount(distances.round().astype(int).ravel(), image.ravel())
    summed = np.interp(beyond, np.arange(len(rings)) + 0.5, np.cumsum(rings) / image.sum())
    # The share grows as the square of the radius at first, so a cubic follows it where straight lines would not.
    from scipy.interpolate import PchipInterpolator

    curve = PchipInterpolator(np.append(steps, beyond / upsampling), np.append(shares, summed))
    return np.asarray(curve(np.minimum(wanted, beyond[-1] / upsampling)))


def light_in_squares(image: Array, upsampling: int, sides: Any) -> Array:
    """The share of the image's sum that a square of whole pixels records from a star at its middle."""
    wanted, most = np.asarray(sides), min(image.shape) // upsampling
    if wanted.dtype.kind not in "iuf" or not np.all((wanted >= 1) & (wanted <= most)) or np.any(wanted % 1):
        raise InputError(f"The sides are {sides!r}; give whole numbers of detector pixels, from 1 to {most}.")

    def within(side: int) -> float:
        # Each sample already holds a pixel's response, so the pixels are read off and not integrated again.
        offsets = (np.arange(side) - (side - 1) / 2) * upsampling
        down, across = (sinc_matrix(length // 2 + offsets, length).sum(axis=0) for length in image.shape)
        return float(down @ image @ across * upsampling**2 / image.sum())

    return np.reshape([within(side) for side in wanted.astype(int).flat], wanted.shape)
