"""Curves that describe a PSF, each averaged over angle about the middle of the image."""

import numpy as np
from scipy import fft, ndimage

from solver.base.arrays import Array
from solver.measure.interpolation import finite_image, resample

# Rings are a quarter of a sample apart out to this radius, and one sample apart beyond it.
_CORE_RADIUS = 24
# Larger images are not doubled before their rings are read: it would be slow, and their cores are wide.
_MAX_DOUBLED_SIDE = 600
_FREQUENCIES = 65


def radial_profile(image: Array, upsampling: int) -> tuple[Array, Array]:
    """Radii in detector pixels, out to the nearest edge, and the image's mean value at each."""
    values = finite_image(image)
    edge = (min(values.shape) - 1) / 2
    radii = np.concatenate([np.arange(0, _CORE_RADIUS, 0.25), np.arange(_CORE_RADIUS, edge + 1)])
    radii = radii[radii <= edge]
    # A spline follows a band-limited image closely only once that is sampled well above its Nyquist rate.
    zoom = 2 if max(values.shape) <= _MAX_DOUBLED_SIDE else 1
    if zoom > 1:
        rows, columns = (np.arange((size - 1) * zoom + 1) / zoom for size in values.shape)
        values = resample(values, rows, columns)
    middle = (np.array(values.shape) - 1) / 2
    counts = np.ceil(2 * np.pi * radii).astype(int) + 16
    return radii / upsampling, _ring_means(values, middle, radii * zoom, counts)


def encircled_energy(image: Array, upsampling: int) -> tuple[Array, Array]:
    """Radii in detector pixels, and the fraction of the image's sum within each (NaN if the sum is not positive)."""
    from scipy import integrate

    radii, means = radial_profile(image, 1)
    total = finite_image(image).sum()
    within = integrate.cumulative_simpson(2 * np.pi * radii * means, x=radii, initial=0)
    return radii / upsampling, within / (total if total > 0 else np.nan)


def mtf(image: Array, upsampling: int) -> tuple[Array, Array]:
    """Cycles per detector pixel up to the fine grid's Nyquist frequency, and the modulation transfer at each.

    It is 1 at zero frequency, or NaN throughout if the image's sum is not positive.
    """
    values = finite_image(image)
    total = values.sum()
    side = 2 * fft.next_fast_len(max(*values.shape, 64))
    modulus = np.abs(fft.fftshift(fft.fft2(values, (side, side))))
    cycles = np.linspace(0, 0.5, _FREQUENCIES)
    means = _ring_means(modulus, np.full(2, side / 2), cycles * side, np.full(_FREQUENCIES, 90), mode="grid-wrap")
    return cycles * upsampling, means / (total if total > 0 else np.nan)


def _ring_means(image: Array, centre: Array, radii: Array, counts: Array, mode: str = "mirror") -> Array:
    """The mean of `counts[k]` points spread evenly round the ring of each radius."""
    ring = np.repeat(np.arange(len(radii)), counts)
    angles = 2 * np.pi * np.arange(len(ring)) / counts[ring]
    points = centre[:, None] + radii[ring] * np.array([np.sin(angles), np.cos(angles)])
    return np.asarray(np.bincount(ring, ndimage.map_coordinates(image, points, order=3, mode=mode)) / counts)
