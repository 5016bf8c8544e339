"""The PSF at one value of a property, solved afresh from the stars nearest to it. It is not bound to the modes."""

from dataclasses import replace

import numpy as np

from solver.base.arrays import Array
from solver.base.tasks import Task
from solver.data.properties import is_known
from solver.data.reasons import Reason
from solver.data.settings import Settings
from solver.data.stamps import star_properties
from solver.data.variation import Variation
from solver.fit import Fit
from solver.operators.sampling import Sampling
from solver.prior.adaptive import adaptive_fit
from solver.stars.initial import initial_estimates
from solver.stars.registration import KERNEL_RADIUS
from solver.variation.equations import best_stars
from solver.variation.varying import FEWEST_STARS

# About the stars that one term of a polynomial of the usual highest degree answers for.
NEAREST_SHARE = 1 / 8


def local_psf(result: Fit, variation: Variation) -> Task[tuple[Array, float] | None]:
    """For a result that is fixed at some values: that PSF, and its stars' share of the squared S/N in use."""
    estimates, upsampling = result.estimates, result.settings.upsampling
    if not variation.held or estimates.change is None or not variation.patterns.any():
        return None
    properties = star_properties(result.stamps, result.fluxes)
    known = np.all([is_known(properties[name]) for name in variation.values], axis=0)
    stars = best_stars(estimates, estimates.stellar & known)
    if len(stars) < FEWEST_STARS:
        return None
    own = {name: properties[name][stars] for name in variation.values}
    moved = own | {name: np.full(len(stars), value) for name, value in variation.held.items()}
    steps = variation.terms.at(own, len(stars)) - variation.terms.at(moved, len(stars))
    distances = np.linalg.norm(steps[:, variation.patterns.any(axis=(1, 2))], axis=1)
    near = stars[distances <= np.sort(distances)[max(FEWEST_STARS, int(NEAREST_SHARE * len(stars))) - 1]]

    # Only each star's small difference from the held values is left to the modes.
    held = np.tensordot(variation.strengths({}), variation.patterns, 1) * upsampling**2
    change = np.array(estimates.change)
    sampling = Sampling(estimates.centres[near], change.shape[1:], upsampling, KERNEL_RADIUS)
    change[near] -= sampling.forward(held) * estimates.fluxes[near, None, None]
    settings = Settings(upsampling=upsampling, fit_sky=result.settings.fit_sky, link_stars=False)
    initial, _ = initial_estimates(result.stamps, settings)
    is_near = np.isin(np.arange(len(change)), near)
    reasons = tuple(Reason.NONE if each else Reason.DAMAGED for each in is_near)
    fit = yield from adaptive_fit(
        result.stamps, replace(initial, change=change, reasons=reasons), result.shape.fwhm, settings
    )
    share = np.sum(estimates.snr[near] ** 2) / np.sum(estimates.snr[stars] ** 2)
    return fit.render(upsampling).astype(float), float(share)
