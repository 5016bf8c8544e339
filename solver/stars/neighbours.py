"""Fitting the PSF to the other stars in a stamp, so that their light can be taken away."""

from dataclasses import replace

import numpy as np

from solver.base.arrays import Array
from solver.stars.noise_model import NoiseModel
from solver.stars.outliers import THRESHOLD, Jury, cosmic_rays
from solver.stars.pixels import distances
from solver.stars.registration import Template, register
from solver.stars.stars import Stars

MOST_NEIGHBOURS = 12
# In FWHMs. Anything nearer cannot be told from the star's own shape.
NEAREST = 1.3
# A source that keeps more than this share of its root sum of squares once the PSF is taken away is no star.
WORST_LEFT = 0.45
# The subtraction is trusted to about this fraction of a neighbour's light.
NEIGHBOUR_DOUBT = 0.1


def neighbour_light(stars: Stars, model: Array, sigma: Array, template: Template, jury: Jury, fwhm: float) -> Array:
    """The light of each stamp's neighbours, found one at a time from the brightest down."""
    light, residuals = np.zeros(model.shape), stars.light - model
    residuals[cosmic_rays(stars, residuals, model, sigma, jury)[0]] = np.nan
    open_places = distances(stars.centres, stars.shape) > NEAREST * fwhm + 0.5
    active, half = np.arange(len(stars)), int(np.ceil(1.5 * fwhm))
    for _ in range(MOST_NEIGHBOURS):
        some, left = stars.pick(active), residuals[active] - light[active]
        doubt = np.hypot(sigma[active], NEIGHBOUR_DOUBT * light[active])
        matched = jury.matched(left, doubt)
        is_source = (jury.by_source.dissent(some, matched, doubt) > THRESHOLD) & (left > 0.5 * model[active])
        heights = np.where(is_source & open_places[active], matched, 0).reshape(len(active), -1)
        found = heights.max(axis=1) > 0
        if not found.any():
            break
        active, some, left, doubt = active[found], some.pick(found), left[found], doubt[found]
        peaks = np.column_stack(np.unravel_index(heights[found].argmax(axis=1), stars.shape))
        fluxes = np.maximum(left[np.arange(len(active)), *peaks.T], some.noise) / jury.psf.max()
        free = np.zeros(len(active), bool)
        guess = replace(
            some, light=left, sigma=doubt, centres=peaks * 1.0, fluxes=fluxes, fixed_centres=free, fixed_fluxes=free
        )
        centres, fluxes = register(guess, template, NoiseModel(scatter=NEIGHBOUR_DOUBT), half, robust=False)
        star = template.render(centres, stars.shape) * fluxes[:, None, None]
        core = (distances(centres, stars.shape) <= max(fwhm, 1.5)) & np.isfinite(left)
        before, after, noise = (np.where(core, each, 0) ** 2 for each in (left, left - star, doubt))
        is_star = (after - 2 * noise).sum(axis=(1, 2)) < WORST_LEFT**2 * before.sum(axis=(1, 2))
        is_star &= np.hypot(*(centres - some.centres).T) > NEAREST * fwhm
        light[active[is_star]] += star[is_star]
        open_places[active] &= distances(peaks, stars.shape) > fwhm * np.where(is_star, 0.8, 2.0)[:, None, None]
    return light
