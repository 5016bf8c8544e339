"""Holding the fitted centres and fluxes near the centroids and aperture sums, so that they cannot run away."""

import numpy as np

from solver.base.arrays import Array
from solver.stars.centroids import aperture_radius
from solver.stars.stars import Stars

# In pixels. The prior may move the origin this far from the centroid, towards the peak of a lopsided PSF.
LARGEST_DRIFT = 0.3
# How far aliasing moves a centroid, in pixels, and an aperture sum, as a fraction.
CENTROID_BIAS, APERTURE_BIAS = 0.03, 0.005


def _aperture_noise(rough: Stars, fwhm: float) -> Array:
    return np.asarray(np.sqrt(np.pi) * aperture_radius(fwhm) * rough.noise / rough.fluxes)


def _centroid_errors(rough: Stars, fwhm: float) -> Array:
    return np.asarray(np.hypot(CENTROID_BIAS, max(fwhm, 2) * _aperture_noise(rough, fwhm)))


def anchored(rough: Stars, centres: Array, fluxes: Array, fwhm: float) -> tuple[Array, Array]:
    """The data do not fix the PSF's origin or its scale, so the prior alone would carry all the stars away."""
    drift = np.median(centres - rough.centres, axis=0) * (not rough.fixed_centres.any())
    leeway = LARGEST_DRIFT + 3 * _centroid_errors(rough, fwhm)[:, None]
    own = np.clip(centres - rough.centres - drift, -leeway, leeway)
    centres = rough.centres + own + np.clip(drift, -LARGEST_DRIFT, LARGEST_DRIFT)
    return centres, fluxes if rough.fixed_fluxes.any() else fluxes / np.median(fluxes / rough.fluxes)


def ties(rough: Stars, centres: Array, fluxes: Array, fwhm: float, spacing: float) -> tuple[Array, Array]:
    """A Gaussian prior that holds the stars to their centroids and aperture sums: its precision, and their offsets.

    The data alone cannot tell a PSF from one whose stars' centres or fluxes follow the pixel's phase.
    """
    strain = np.column_stack([(centres - rough.centres) / spacing, np.log(fluxes / rough.fluxes)])
    centre_errors = _centroid_errors(rough, fwhm) / spacing
    errors = np.column_stack([centre_errors, centre_errors, np.hypot(APERTURE_BIAS, _aperture_noise(rough, fwhm))])
    # Dirt spoils a few centroids and sums, and those let go.
    apart = np.abs(strain - np.median(strain, axis=0)) / errors
    weights = errors**-2 / np.maximum(1, apart / (3 * np.maximum(1, np.median(apart, axis=0)))) ** 2
    precision = np.diag(weights.ravel())
    for part in np.eye(3):  # an offset that all share is the PSF's own origin or scale
        shared = (weights * part).ravel()
        precision -= np.outer(shared, shared) / shared.sum()
    return precision, strain.ravel()
