"""First guesses made by stacking the registered stamps."""

from collections.abc import Iterator

import numpy as np

from solver.base.arrays import Array, finite_median, mad_sigma
from solver.operators.dictionaries import Dictionary
from solver.operators.sampling import fine_shape, lanczos
from solver.stars.pixels import fill_gaps
from solver.stars.stars import Stars

DENOISING_THRESHOLD = 5.0
NOISE_ROUNDS = 5
KERNEL_RADIUS = 4
# Where a stamp does not reach, its edge stands in, but only if no other stamp is there.
OUTSIDE_WEIGHT = 1e-3
CHUNK_SAMPLES = 2_000_000
MEDIAN_SAMPLES = 20_000_000


def shift_and_add(stars: Stars, upsampling: int) -> Array:
    """The mean of the registered stamps at unit flux, weighted by inverse variance."""
    total, weight = np.zeros((2, *fine_shape(stars.shape, upsampling)))
    for part, images, reach in _registered(stars, upsampling):
        weights = reach * (stars.weights[part] * (stars.fluxes[part] / stars.noise[part]) ** 2)[:, None, None]
        total += (weights * images).sum(axis=0)
        weight += weights.sum(axis=0)
    return np.asarray(total / weight)


def median_stack(stars: Stars, upsampling: int) -> Array:
    """The median of the registered stamps at unit flux; of the best ones, where all would not fit in memory."""
    best = stars.best(max(1, MEDIAN_SAMPLES // int(np.prod(fine_shape(stars.shape, upsampling)))))
    return finite_median(np.concatenate([images for _, images, _ in _registered(best, upsampling)]), axis=0)


def denoise(image: Array, dictionary: Dictionary) -> Array:
    """Hard-threshold each wavelet band at five times its noise, found as in the paper's appendix."""
    bands = dictionary.forward(image)
    for band in bands[:-1]:
        band[np.abs(band) < DENOISING_THRESHOLD * _band_noise(band.ravel())] = 0
    return dictionary.reconstruct(bands).astype(float)


def _band_noise(values: Array) -> float:
    """The MAD of what soft thresholding leaves behind. Clipped values would give back the same MAD, so they go."""
    noise = float(mad_sigma(values))
    for _ in range(NOISE_ROUNDS):
        quiet = values[np.abs(values) <= DENOISING_THRESHOLD * noise]
        if len(quiet) in (0, len(values)):
            break
        values, noise = quiet, float(mad_sigma(quiet))
    return noise


def _registered(stars: Stars, upsampling: int) -> Iterator[tuple[slice, Array, Array]]:
    """Chunks of stamps interpolated on the fine grid, each with how far it reaches."""
    shape = fine_shape(stars.shape, upsampling)
    chunk = max(1, CHUNK_SAMPLES // (shape[0] * shape[1]))
    for first in range(0, len(stars), chunk):
        part = slice(first, first + chunk)
        images = fill_gaps(stars.light[part]) / (stars.fluxes[part, None, None] * upsampling**2)
        (down, row_reach), (across, column_reach) = (
            _interpolation(stars.centres[part, axis], stars.shape[axis], shape[axis], upsampling) for axis in (0, 1)
        )
        yield part, down @ images @ across.transpose(0, 2, 1), row_reach[:, :, None] * column_reach[:, None, :]


def _interpolation(centres: Array, pixels: int, samples: int, upsampling: int) -> tuple[Array, Array]:
    places = centres[:, None] + (np.arange(samples) - (samples - 1) / 2) / upsampling
    inside = np.clip(places, 0, pixels - 1)
    sources = np.floor(inside).astype(int)[..., None] + np.arange(1 - KERNEL_RADIUS, KERNEL_RADIUS + 1)
    matrix = np.zeros((len(centres), samples, pixels + 2 * KERNEL_RADIUS))
    np.put_along_axis(matrix, sources + KERNEL_RADIUS, lanczos(inside[..., None] - sources, KERNEL_RADIUS), axis=2)
    kept = matrix[..., KERNEL_RADIUS:-KERNEL_RADIUS]
    kept[..., 0] += matrix[..., :KERNEL_RADIUS].sum(axis=2)
    kept[..., -1] += matrix[..., -KERNEL_RADIUS:].sum(axis=2)
    return kept, np.where(np.abs(places - inside) <= 0.5, 1, OUTSIDE_WEIGHT)
