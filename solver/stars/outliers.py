"""Pixels that belong to something other than the star: cosmic rays, neighbours and defects."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from solver.base.arrays import Array, finite_median, mad_sigma
from solver.data.estimates import PixelFlag
from solver.stars.background import count_size
from solver.stars.centroids import FWHM_PER_SIGMA
from solver.stars.noise_model import NoiseModel
from solver.stars.pixels import box_reduce, boxes_at, distances, gaussian_smooth, nearest_pixel
from solver.stars.registration import Template, register
from solver.stars.stars import Stars

# The usual five sigma. The fractions below are hand-picked, and checked on simulated rays and neighbours.
THRESHOLD = 5.0
# Poisson noise reaches as far as Gaussian noise whose sigma is larger by this many counts (Cornish-Fisher expansion).
POISSON_TAIL = (THRESHOLD**2 - 1) / (6 * THRESHOLD)
# Stars sample a shared feature at different phases, so they may differ by this much of it.
SHARED_TOLERANCE = 0.4
# A neighbour is masked out to where its light is this fraction of the noise, or of the star's own light.
WING_OVER_NOISE = 0.3
WING_OVER_STAR = 0.01
# The mean significance of the pixels next to a cosmic ray stays below this.
RAY_BORDER = 0.8
MOST_NEIGHBOURS = 12
# In FWHMs. Anything nearer cannot be told from the star's own shape.
NEAREST = 1.3
# A source that keeps more than this share of its root sum of squares once the PSF is taken away is no star.
WORST_LEFT = 0.45
# The subtraction is trusted to about this fraction of a neighbour's light.
NEIGHBOUR_ERROR = 0.1


class SharedResidual:
    """What the residuals of several stars have in common, at unit flux: PSF that is not yet modelled."""

    def __init__(self, stars: Stars, residuals: Array, tail: float) -> None:
        middles = nearest_pixel(stars.centres)
        self._middle, self._tail = middles.max(axis=0), tail
        canvas = tuple(stars.shape + np.ptp(middles, axis=0))
        aligned = boxes_at(residuals / stars.fluxes[:, None, None], middles - self._middle, canvas)
        counts = np.isfinite(aligned).sum(axis=0)
        # Of two stars, the one with less light is the likelier to be clean.
        self._shared = np.nan_to_num(np.where(counts == 2, np.fmin.reduce(aligned), finite_median(aligned, axis=0)))
        if len(stars) > 2:
            self._shared[counts < 2] = 0
        self._variance = 1.5 * np.median(stars.noise / stars.fluxes) ** 2 / np.maximum(counts, 1)
        self._variance += (SHARED_TOLERANCE * box_reduce(np.abs(self._shared)[None], np.maximum)[0]) ** 2

    def significance(self, stars: Stars, residuals: Array, sigma: Array) -> Array:
        """The significance of what each star has and the others lack."""
        corners, fluxes = self._middle - nearest_pixel(stars.centres), stars.fluxes[:, None, None]
        shared, variance = (
            boxes_at(np.broadcast_to(image, (len(stars), *image.shape)), corners, stars.shape, fill=0)
            for image in (self._shared, self._variance)
        )
        scores = (residuals - fluxes * shared) / (np.sqrt(sigma**2 + fluxes**2 * variance) + self._tail)
        # Correlated or understated noise must not make outliers of ordinary pixels.
        return np.asarray(scores / np.fmax(1, mad_sigma(scores.reshape(len(stars), -1)))[:, None, None])


class OutlierModel:
    """The reference stars' shared residual, pixel by pixel and through a filter matched to a star.

    `psf` is at detector sampling, centred, with unit sum.
    """

    SIZE = 15

    def __init__(self, stars: Stars, model: Array, sigma: Array, fwhm: float, psf: Array) -> None:
        self.psf, self._width, self.alone = np.abs(psf), max(0.8, fwhm / FWHM_PER_SIGMA), len(stars) == 1
        stars, model, sigma = stars.best(self.SIZE), model[: self.SIZE], sigma[: self.SIZE]
        residuals = stars.light - model
        self.tail = POISSON_TAIL * float(np.median(count_size(stars.light)))
        self.by_pixel = SharedResidual(stars, residuals, self.tail)
        self.by_source = SharedResidual(
            stars, self.matched(residuals, sigma), self.tail / (np.sqrt(np.pi) * self._width)
        )

    def matched(self, residuals: Array, sigma: Array) -> Array:
        """Residuals through the matched filter, which leaves their noise at `sigma`."""
        smooth = gaussian_smooth(np.nan_to_num(residuals / sigma).astype(np.float32), self._width)
        return np.where(np.isnan(residuals), np.nan, smooth * sigma)


def cosmic_rays(
    stars: Stars, residuals: Array, model: Array, sigma: Array, outliers: OutlierModel
) -> tuple[Array, Array]:
    """True for the pixels of cosmic rays, and the significance of each pixel's disagreement with the other stars."""
    known = np.nan_to_num(residuals)
    too_sharp = box_reduce(known) - known < 0.5 * _light_around_peak(outliers.psf) * known
    if outliers.alone:
        scores = np.where(too_sharp & (known > 4 * box_reduce(np.abs(model))), known / (sigma + outliers.tail), 0)
    else:
        scores = outliers.by_pixel.significance(stars, residuals, sigma)
    return ((scores > THRESHOLD) & too_sharp) | _hard_edged(np.nan_to_num(scores)), scores


def outlier_flags(stars: Stars, model: Array, sigma: Array, outliers: OutlierModel) -> Array:
    """A `PixelFlag` for each pixel."""
    residuals = stars.light - model
    known = np.nan_to_num(residuals)
    rays, scores = cosmic_rays(stars, residuals, model, sigma, outliers)
    flags = np.zeros(residuals.shape, np.uint8)
    flags[np.abs(scores) > THRESHOLD] = PixelFlag.OUTLIER

    matched = outliers.matched(np.where(rays | (scores < -THRESHOLD), np.nan, residuals), sigma)
    sources = (outliers.by_source.significance(stars, matched, sigma) > THRESHOLD) & (known > 0.5 * model)
    for k in np.flatnonzero(sources.any(axis=(1, 2))):
        glow = _convolve(np.where(sources[k], known[k], 0), outliers.psf)
        lit = glow > np.maximum(WING_OVER_NOISE * sigma[k], WING_OVER_STAR * model[k])
        flags[k][lit | box_reduce(sources[k : k + 1], np.logical_or)[0]] = PixelFlag.NEIGHBOUR
    flags[rays] = PixelFlag.COSMIC_RAY
    flags[np.isnan(residuals)] = PixelFlag.GOOD
    return flags


def neighbour_light(
    stars: Stars, model: Array, sigma: Array, template: Template, outliers: OutlierModel, fwhm: float
) -> Array:
    """The light of each stamp's neighbours, found one at a time from the brightest down."""
    light, residuals = np.zeros(model.shape), stars.light - model
    residuals[cosmic_rays(stars, residuals, model, sigma, outliers)[0]] = np.nan
    open_places = distances(stars.centres, stars.shape) > NEAREST * fwhm + 0.5
    active, half = np.arange(len(stars)), int(np.ceil(1.5 * fwhm))
    for _ in range(MOST_NEIGHBOURS):
        some, left = stars.pick(active), residuals[active] - light[active]
        total_sigma = np.hypot(sigma[active], NEIGHBOUR_ERROR * light[active])
        matched = outliers.matched(left, total_sigma)
        is_source = (outliers.by_source.significance(some, matched, total_sigma) > THRESHOLD) & (
            left > 0.5 * model[active]
        )
        heights = np.where(is_source & open_places[active], matched, 0).reshape(len(active), -1)
        found = heights.max(axis=1) > 0
        if not found.any():
            break
        active, some, left, total_sigma = active[found], some.pick(found), left[found], total_sigma[found]
        peaks = np.column_stack(np.unravel_index(heights[found].argmax(axis=1), stars.shape))
        fluxes = np.maximum(left[np.arange(len(active)), *peaks.T], some.noise) / outliers.psf.max()
        free = np.zeros(len(active), bool)
        guess = replace(
            some,
            light=left,
            sigma=total_sigma,
            centres=peaks * 1.0,
            fluxes=fluxes,
            fixed_centres=free,
            fixed_fluxes=free,
        )
        centres, fluxes = register(guess, template, NoiseModel(scatter=NEIGHBOUR_ERROR), half, robust=False)
        star = template.render(centres, stars.shape) * fluxes[:, None, None]
        core = (distances(centres, stars.shape) <= max(fwhm, 1.5)) & np.isfinite(left)
        before, after, noise = (np.where(core, each, 0) ** 2 for each in (left, left - star, total_sigma))
        is_star = (after - 2 * noise).sum(axis=(1, 2)) < WORST_LEFT**2 * before.sum(axis=(1, 2))
        is_star &= np.hypot(*(centres - some.centres).T) > NEAREST * fwhm
        light[active[is_star]] += star[is_star]
        open_places[active] &= distances(peaks, stars.shape) > fwhm * np.where(is_star, 0.8, 2.0)[:, None, None]
    return light


def _hard_edged(scores: Array) -> Array:
    """Bright patches with nothing around them. The optics would have spread a star's light; a ray's track is not."""
    hot = scores > THRESHOLD
    patches, count = ndimage.label(hot, np.pad(np.ones((1, 3, 3)), ((1, 1), (0, 0), (0, 0))))
    borders = np.where(hot, 0, box_reduce(patches, np.maximum))
    around = np.bincount(borders.ravel(), scores.ravel(), count + 1) / np.maximum(
        np.bincount(borders.ravel(), None, count + 1), 1
    )
    bright = np.bincount(patches[scores > 3 * THRESHOLD], minlength=count + 1) > 0
    return np.asarray((bright & (around < RAY_BORDER))[patches])


def _light_around_peak(psf: Array) -> float:
    """The light in the eight pixels round a centred star's peak, over the peak's."""
    row, column = np.array(psf.shape) // 2
    box = psf[row - 1 : row + 2, column - 1 : column + 2]
    return float(np.clip(box.sum() / box.max() - 1, 0.2, 1.5))


def _convolve(image: Array, kernel: Array) -> Array:
    shape = [fft.next_fast_len(a + b // 2 + 1, True) for a, b in zip(image.shape, kernel.shape, strict=True)]
    whole = fft.irfft2(fft.rfft2(image, shape) * fft.rfft2(kernel.astype(float), shape), shape)
    return np.asarray(whole[kernel.shape[0] // 2 :, kernel.shape[1] // 2 :][: image.shape[0], : image.shape[1]])
