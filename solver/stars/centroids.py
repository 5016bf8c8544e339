"""Finding the star in each stamp, and measuring its width, centroid and flux."""

from dataclasses import dataclass

import numpy as np

from solver.base.arrays import Array
from solver.measure.moments import weighted_sums
from solver.stars.pixels import box_reduce, cutouts, distances, gaussian_smooth, nearest_pixel

FWHM_PER_SIGMA = 2.3548
DETECTION_SNR = 5.5
FILTER_SIGMAS = (0.7, 1.5, 3.0, 6.0)
# Narrower windows let aliasing bias the centroid: 0.1 pixel at a sigma of 0.55, 0.005 at 1.2.
NARROWEST_WINDOW = 1.2
SMALLEST_APERTURE = 3.0


@dataclass(frozen=True, eq=False)
class Peaks:
    """The pixel where each stamp's star peaks, its matched-filter S/N, and the filter's sigma."""

    pixels: Array
    snr: Array
    filter_sigma: float


def blunt_spikes(stack: Array, noise: Array | float) -> Array:
    """Lone bright pixels cut down. Even a star one pixel wide lights its neighbours enough to survive this."""
    around = box_reduce(stack) - stack
    return np.asarray(np.minimum(stack, 4 * np.maximum(around, 0) + 5 * np.reshape(noise, (-1, 1, 1))))


def find_peaks(significance: Array) -> Peaks:
    """The best star in each stamp of pixels over noise, favouring the middle over a brighter neighbour."""
    count, *shape = significance.shape
    from_middle = distances((np.array([shape]) - 1) / 2, tuple(shape))
    preference = (1 + (from_middle / max(3.0, 0.1 * min(shape))) ** 2) ** -2
    single = significance.astype(np.float32)
    found = []
    for sigma in (s for s in FILTER_SIGMAS if s <= max(min(shape) / 6, FILTER_SIGMAS[0])):
        smooth = gaussian_smooth(single, sigma)
        summits = np.where(smooth >= box_reduce(smooth, np.maximum), smooth, 0)
        # A noise peak in the middle must not beat a real star further out.
        score = np.where(summits >= DETECTION_SNR, summits * preference, summits - DETECTION_SNR)
        best = score.reshape(count, -1).argmax(axis=1)
        snr = smooth.reshape(count, -1)[np.arange(count), best].astype(float)
        found.append(Peaks(np.column_stack(np.unravel_index(best, shape)), snr, sigma))
        if len(found) > 1 and np.median(snr) < np.median(found[-2].snr) >= DETECTION_SNR:
            break
    return max(found, key=lambda peaks: np.log(np.maximum(peaks.snr, 1)).mean())


def windowed_centroids(stack: Array, start: Array, window: float) -> Array:
    """(n, 2) centres at which the Gaussian-weighted centroid settles."""
    half = int(np.ceil(4 * window)) + 1
    middles = nearest_pixel(start)
    boxes = cutouts(stack, middles, half, fill=0)
    axis, offsets = np.arange(-half, half + 1), start - middles
    for _ in range(50):
        moments = weighted_sums(boxes, axis - offsets.T[:, :, None], window)
        total = np.where(moments[:, 0, 0] > 0, moments[:, 0, 0], np.inf)
        step = np.column_stack([moments[:, 1, 0], moments[:, 0, 1]]) / total[:, None]
        offsets = np.clip(offsets + 1.3 * step, -2 * window, 2 * window)
        if np.abs(step).max() < 1e-6:
            break
    return np.asarray(np.clip(middles + offsets, -0.5, np.array(stack.shape[1:]) - 0.5))


def typical_fwhm(stack: Array, centres: Array, start_sigma: float) -> float:
    """The median FWHM of the Gaussians that best match the stars. It sets scales only, so rough is enough."""
    sigma, middles = start_sigma, nearest_pixel(centres)
    for _ in range(6):
        window = max(sigma, 0.8)
        half = int(np.ceil(4 * window))
        offsets = np.arange(-half, half + 1) - (centres - middles).T[:, :, None]
        moments = weighted_sums(cutouts(stack, middles, half, fill=0), offsets, window)
        total = np.where(moments[:, 0, 0] > 0, moments[:, 0, 0], np.inf)
        seen = np.clip(np.median((moments[:, 2, 0] + moments[:, 0, 2]) / (2 * total)), 1e-3, 0.75 * window**2)
        sigma = min(float(unweighted_variance(seen, window**2) ** 0.5), min(stack.shape[1:]) / 3)
    return FWHM_PER_SIGMA * sigma


def unweighted_variance(seen: Array, weight: Array | float) -> Array:
    """That of the Gaussian which shows the variance `seen` under a Gaussian weight of this variance."""
    return np.asarray(np.maximum(seen * weight / (weight - seen), 0))


def window_sigma(fwhm: float) -> float:
    return max(NARROWEST_WINDOW, fwhm / FWHM_PER_SIGMA)


def aperture_radius(fwhm: float) -> float:
    """The paper's 3 pixels, widened for stars that would not fit in it."""
    return max(SMALLEST_APERTURE, 1.5 * fwhm)


def aperture_fluxes(stack: Array, centres: Array, radius: float) -> Array:
    """(n,) sums over the pixels within `radius` of each centre."""
    half, middles = int(np.ceil(radius)) + 1, nearest_pixel(centres)
    boxes = cutouts(stack, middles, half, fill=0)
    return np.asarray((boxes * (distances(centres - middles + half, boxes.shape[1:]) <= radius)).sum(axis=(1, 2)))
