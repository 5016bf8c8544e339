"""Telling the sky from the PSF's wings.

A level added to the PSF, and taken from each stamp's sky in proportion to its flux, fits the data just as well. So
that level, the pedestal, comes from a rule. The wings fall as a power of the radius, and the sky is not correlated
with the star's flux. A sky that then could be zero in every stamp has been subtracted already, and is held at zero.
"""

from typing import NamedTuple

import numpy as np

from solver.base.arrays import Array
from solver.stars.pixels import distances
from solver.stars.stars import Stars

ANNULI, FEWEST_ANNULI = 14, 5
MOST_PIXELS = 300_000
# Diffraction gives wings a power of 3, turbulence 11/3, and a Moffat profile twice its index.
POWERS = np.array([2.5, 3, 3.67, 4.5, 6, 8, 12])
POWER_ODDS = np.array([1, 3, 3, 2, 2, 1, 1])
# How far an annulus may lie from the power law, as a share of its light.
WING_ROUGHNESS = 0.05
# The fit reaches inwards until it holds wings of this S/N.
WING_SNR = 10.0
AGREEMENT_SIGMAS = 4.0
FEWEST_TO_REGRESS = 5
# The chance that a sky which could be zero is only faint.
FAINT_SKY_ODDS = 0.1


class Level(NamedTuple):
    """Light in each pixel for a star of unit flux, and its one-sigma error."""

    value: float
    error: float

    def agrees_with(self, other: "Level") -> bool:
        return bool(abs(self.value - other.value) <= AGREEMENT_SIGMAS * np.hypot(self.error, other.error))


def sky_levels(stars: Stars, sky: Array, fwhm: float) -> tuple[Array, float]:
    """Each star's sky by the rule, and the error of the pedestal. `sky` is what has been taken from `stars.light`."""
    unit = np.median(stars.noise)
    weights = np.where(np.isfinite(stars.light), (unit / stars.sigma) ** 2, 0)
    fluxes, levels, variances = stars.fluxes / unit, sky / unit, 1 / weights.sum(axis=(1, 2))
    pedestal = _from_wings(stars.best(max(1, MOST_PIXELS // stars.light[0].size)), fwhm)
    if len(stars) >= FEWEST_TO_REGRESS and (slope := _from_fluxes(fluxes, levels, variances)).agrees_with(pedestal):
        share = pedestal.error**2 / (pedestal.error**2 + slope.error**2)
        pedestal = Level(pedestal.value + share * (slope.value - pedestal.value), pedestal.error * np.sqrt(1 - share))
    information = np.sum(fluxes**2 / variances)
    no_sky = Level(np.sum(fluxes * levels / variances) / information, information**-0.5)
    misfit = np.mean((levels - no_sky.value * fluxes) ** 2 / variances)
    if misfit < AGREEMENT_SIGMAS and no_sky.agrees_with(pedestal):
        return np.zeros(len(stars)), pedestal.error * np.sqrt(FAINT_SKY_ODDS)
    return sky - pedestal.value * stars.fluxes, pedestal.error


def _from_fluxes(fluxes: Array, levels: Array, variances: Array) -> Level:
    """The slope of the sky against the flux, where each stamp's sky may also differ by a learnt amount."""
    design, scatter = np.column_stack([np.ones(len(fluxes)), fluxes - fluxes.mean()]), 0.0
    freedom = len(fluxes) - 2
    for _ in range(6):
        weights = 1 / (variances + scatter)
        covariance = np.linalg.inv(design.T * weights @ design + np.diag([0, 1e-12]))
        line = covariance @ (design.T @ (weights * levels))
        scatter = max(0.0, float(np.sum((levels - design @ line) ** 2) / freedom - variances.mean()))
    # With few stars the scatter itself is uncertain, as in Student's t.
    return Level(float(line[1]), float(np.sqrt(covariance[1, 1] * freedom / (freedom - 2))))


def _from_wings(stars: Stars, fwhm: float) -> Level:
    """What the mean profile lacks for its outer part to be a power law that falls to zero."""
    good = np.isfinite(stars.light)
    scale = np.broadcast_to(stars.fluxes[:, None, None], good.shape)[good]
    radii, light, weights = (
        distances(stars.centres, stars.shape)[good],
        stars.light[good] / scale,
        (scale / stars.sigma[good]) ** 2,
    )
    outermost = float(np.quantile(radii, 0.99))
    edges = np.geomspace(max(1.0, min(2 * fwhm, 0.4 * outermost)), outermost, ANNULI + 1)
    annulus = np.minimum(np.searchsorted(edges, radii), ANNULI)
    totals = np.bincount(annulus, weights, ANNULI + 1)
    filled = np.flatnonzero(totals[1:] > 0) + 1

    def means(values: Array) -> Array:
        return np.asarray(np.bincount(annulus, weights * values, ANNULI + 1)[filled] / totals[filled])

    profile, errors = means(light), totals[filled] ** -0.5
    log_radii = np.log(np.maximum(radii, edges[0]) / outermost, dtype=np.float32)
    laws = np.array([means(np.exp(-np.float32(power) * log_radii)) for power in POWERS])
    floor = np.average(profile[-3:], weights=errors[-3:] ** -2)
    measured = (profile - floor > WING_SNR * errors) & (edges[filled] <= 0.55 * outermost)
    fitted = slice(min(np.flatnonzero(measured).max(initial=0), max(len(filled) - FEWEST_ANNULI, 0)), None)
    errors = np.hypot(errors, WING_ROUGHNESS * np.abs(profile - floor))[fitted]
    found = []
    for law in laws:
        design = np.column_stack([np.ones(len(errors)), law[fitted]]) / errors[:, None]
        covariance = np.linalg.pinv(design.T @ design)
        line = covariance @ design.T @ (profile[fitted] / errors)
        found.append((-line[0], covariance[0, 0], np.sum((design @ line - profile[fitted] / errors) ** 2)))
    values, variances, misfits = np.array(found).T
    # Wings that follow no power law leave them all in doubt.
    excess = max(1.0, misfits.min() / max(len(errors) - 3, 1))
    odds = POWER_ODDS * np.exp((misfits.min() - misfits) / (2 * excess))
    mean = float(np.average(values, weights=odds))
    variance = np.average(excess * variances + (values - mean) ** 2, weights=odds)
    return Level(mean, float(np.hypot(np.sqrt(variance), 0.25 * (floor + mean))))
