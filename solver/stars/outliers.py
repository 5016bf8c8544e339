"""Pixels that belong to something other than the star: cosmic rays, neighbours and defects."""

import numpy as np
from scipy import fft, ndimage

from solver.base.arrays import Array, finite_median, mad_sigma
from solver.data.estimates import PixelFlag
from solver.stars.centroids import FWHM_PER_SIGMA
from solver.stars.pixels import box_reduce, boxes_at, gaussian_smooth, nearest_pixel
from solver.stars.stars import Stars

THRESHOLD = 5.0
# Stars sample a shared feature at different phases, so they may differ by this much of it.
SHARED_TOLERANCE = 0.4
# A neighbour is masked out to where its light is this fraction of the noise, or of the star's own light.
WING_OVER_NOISE = 0.3
WING_OVER_STAR = 0.01
# The mean significance of the pixels next to a cosmic ray stays below this.
RAY_BORDER = 0.8


class Consensus:
    """What the residuals of several stars have in common, at unit flux: PSF that is not yet modelled."""

    def __init__(self, stars: Stars, residuals: Array) -> None:
        middles = nearest_pixel(stars.centres)
        self._middle = middles.max(axis=0)
        canvas = tuple(stars.shape + np.ptp(middles, axis=0))
        aligned = boxes_at(residuals / stars.fluxes[:, None, None], middles - self._middle, canvas)
        votes = np.isfinite(aligned).sum(axis=0)
        # Of two stars, the one with less light is the likelier to be clean.
        self._shared = np.nan_to_num(np.where(votes == 2, np.fmin.reduce(aligned), finite_median(aligned, axis=0)))
        if len(stars) > 2:
            self._shared[votes < 2] = 0
        self._variance = 1.5 * np.median(stars.noise / stars.fluxes) ** 2 / np.maximum(votes, 1)
        self._variance += (SHARED_TOLERANCE * box_reduce(np.abs(self._shared)[None], np.maximum)[0]) ** 2

    def dissent(self, stars: Stars, residuals: Array, sigma: Array) -> Array:
        """The significance of what each star has and the others lack."""
        corners, fluxes = self._middle - nearest_pixel(stars.centres), stars.fluxes[:, None, None]
        shared, variance = (
            boxes_at(np.broadcast_to(image, (len(stars), *image.shape)), corners, stars.shape, fill=0)
            for image in (self._shared, self._variance)
        )
        scores = (residuals - fluxes * shared) / np.sqrt(sigma**2 + fluxes**2 * variance)
        # Correlated or understated noise must not make outliers of ordinary pixels.
        return np.asarray(scores / np.fmax(1, mad_sigma(scores.reshape(len(stars), -1)))[:, None, None])


class Jury:
    """The brightest stars' consensus, pixel by pixel and through a filter matched to a star.

    `psf` is at detector sampling, centred, with unit sum.
    """

    SIZE = 15

    def __init__(self, stars: Stars, model: Array, sigma: Array, fwhm: float, psf: Array) -> None:
        self.psf, self._width, self.alone = np.abs(psf), max(0.8, fwhm / FWHM_PER_SIGMA), len(stars) == 1
        stars, model, sigma = stars.best(self.SIZE), model[: self.SIZE], sigma[: self.SIZE]
        residuals = stars.light - model
        self.by_pixel = Consensus(stars, residuals)
        self.by_source = Consensus(stars, self.matched(residuals, sigma))

    def matched(self, residuals: Array, sigma: Array) -> Array:
        """Residuals through the matched filter, which leaves their noise at `sigma`."""
        smooth = gaussian_smooth(np.nan_to_num(residuals / sigma).astype(np.float32), self._width)
        return np.where(np.isnan(residuals), np.nan, smooth * sigma)


def cosmic_rays(stars: Stars, residuals: Array, model: Array, sigma: Array, jury: Jury) -> tuple[Array, Array]:
    """True for the pixels of cosmic rays, and the significance of each pixel's disagreement with the other stars."""
    known = np.nan_to_num(residuals)
    too_sharp = box_reduce(known) - known < 0.5 * _light_around_peak(jury.psf) * known
    if jury.alone:
        scores = np.where(too_sharp & (known > 4 * box_reduce(np.abs(model))), known / sigma, 0)
    else:
        scores = jury.by_pixel.dissent(stars, residuals, sigma)
    return ((scores > THRESHOLD) & too_sharp) | _hard_edged(np.nan_to_num(scores)), scores


def outlier_flags(stars: Stars, model: Array, sigma: Array, jury: Jury) -> Array:
    """A `PixelFlag` for each pixel."""
    residuals = stars.light - model
    known = np.nan_to_num(residuals)
    rays, scores = cosmic_rays(stars, residuals, model, sigma, jury)
    flags = np.zeros(residuals.shape, np.uint8)
    flags[np.abs(scores) > THRESHOLD] = PixelFlag.OUTLIER

    matched = jury.matched(np.where(rays | (scores < -THRESHOLD), np.nan, residuals), sigma)
    sources = (jury.by_source.dissent(stars, matched, sigma) > THRESHOLD) & (known > 0.5 * model)
    for k in np.flatnonzero(sources.any(axis=(1, 2))):
        glow = _convolve(np.where(sources[k], known[k], 0), jury.psf)
        lit = glow > np.maximum(WING_OVER_NOISE * sigma[k], WING_OVER_STAR * model[k])
        flags[k][lit | box_reduce(sources[k : k + 1], np.logical_or)[0]] = PixelFlag.NEIGHBOUR
    flags[rays] = PixelFlag.COSMIC_RAY
    flags[np.isnan(residuals)] = PixelFlag.GOOD
    return flags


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
