"""The default preset's first stage: the estimates and the PSF, each improved from the other."""

from dataclasses import dataclass, replace

import numpy as np

from solver.base.arrays import Array
from solver.base.tasks import Task, relay
from solver.data.estimates import Estimates
from solver.data.settings import Settings
from solver.data.stamps import Stamps
from solver.prior.core_pixels import core_star_count
from solver.prior.joint import SCATTER_LENGTH, CoreFit, fit_cores
from solver.prior.posterior import Posterior
from solver.prior.prior import CORE_RADIUS, FILTER, HIGHEST, Lattice, lattice_spacing
from solver.prior.synthesis import Synthesis
from solver.prior.widening import widened
from solver.stars.background import rim
from solver.stars.data_term import DataTerm
from solver.stars.refiner import Refiner
from solver.stars.registration import KERNEL_RADIUS, Template
from solver.stars.stars import Stars
from solver.stars.vetting import odd_sizes

# The gain in chi-squared at which the rough and the final solve for the whole PSF stop.
ROUGH_TOLERANCE, FINAL_TOLERANCE = 10.0, 0.3
ZERO_SKY_SIGMAS = 4.0
# A PSF with a cusp, or a sharp core in a wide halo, is fitted again on a finer lattice.
MOST_LATTICES, FINER, FINEST_SPACING, EDGE_POWER = 3, 0.65, 0.25, 1e-3


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    """The estimates, and the posterior that goes with them with its most probable `coefficients`."""

    estimates: Estimates
    core: CoreFit
    posterior: Posterior
    coefficients: Array

    def render(self, upsampling: int) -> Array:
        return self.posterior.synthesis.render(self.coefficients, upsampling)


def adaptive_fit(stamps: Stamps, initial: Estimates, fwhm: float, settings: Settings) -> Task[AdaptiveFit]:
    """Fit the prior on the cores of the best stars, then alternate between all the stars and the whole PSF."""
    estimates, spacing = initial, lattice_spacing(fwhm)
    for _ in range(MOST_LATTICES):
        lattice = Lattice(stamps.data.shape[1:], spacing)
        chosen = _core_stars(Stars.of(stamps, estimates), fwhm, lattice.spacing, settings)
        core = yield from fit_cores(chosen, lattice, fwhm, settings, stamps.errors is not None)
        estimates = estimates.updated(chosen.indices, centres=core.centres, fluxes=core.fluxes)
        spacing *= FINER
        if spacing < FINEST_SPACING or not _outruns_lattice(core, lattice):
            break
    synthesis = Synthesis(lattice, core.prior)
    coefficients = np.zeros(len(synthesis.sigmas))
    coefficients[lattice.core] = core.coefficients
    refiner = Refiner(stamps, initial, settings, core.noise, fwhm, CORE_RADIUS * lattice.spacing)

    def shown(found: Array | None) -> Array | None:
        return None if found is None else synthesis.render(found, settings.upsampling)

    def template() -> Template:
        return Template(synthesis.forward(coefficients), synthesis.upsampling, SCATTER_LENGTH * lattice.spacing)

    def data_term(free_sky: bool) -> DataTerm:
        return DataTerm(Stars.of(stamps, estimates), synthesis.upsampling, KERNEL_RADIUS, free_sky=free_sky)

    yield shown(coefficients)
    estimates = yield from refiner.improve(estimates, template(), whole_psf=False)
    data = data_term(settings.fit_sky)
    posterior = Posterior(synthesis, data, core.information)
    coefficients = yield from relay(posterior.most_probable(coefficients, ROUGH_TOLERANCE), shown)

    estimates = _with_fitted_sky(estimates, data, synthesis.forward(coefficients))
    free_sky = settings.fit_sky and not _sky_is_zero(estimates, template().at_detector_sampling())
    if not free_sky:
        estimates = replace(estimates, sky=np.where(estimates.used, 0, estimates.sky))
    estimates = yield from refiner.improve(estimates, template(), whole_psf=True)
    data = data_term(free_sky)
    wider = widened(synthesis, coefficients, data)
    synthesis, coefficients = wider, coefficients * synthesis.sigmas / wider.sigmas
    posterior = Posterior(synthesis, data, core.information)
    coefficients = yield from relay(posterior.most_probable(coefficients, FINAL_TOLERANCE), shown)
    estimates = _with_fitted_sky(estimates, data, synthesis.forward(coefficients))
    return AdaptiveFit(estimates, core, posterior, coefficients)


def _outruns_lattice(core: CoreFit, lattice: Lattice) -> bool:
    """Whether the PSF still has power at the highest frequencies that the lattice can hold."""
    fluxes = lattice.core_fluxes(np.exp(lattice.core_log_sigmas(core.prior)) * core.coefficients)
    highest = np.exp(HIGHEST[FILTER[0]])
    edge = 0.85 * highest
    angles = np.linspace(0, np.pi, 24, endpoint=False)
    waves = np.exp(2j * np.pi * edge * lattice.nodes[lattice.core_nodes] @ np.array([np.sin(angles), np.cos(angles)]))
    power = np.abs(fluxes @ waves).max() * core.prior.transfer(np.array(edge)) / fluxes.sum()
    return bool(core.prior.cutoff > 0.97 * highest and power > EDGE_POWER)


def _core_stars(stars: Stars, fwhm: float, spacing: float, settings: Settings) -> Stars:
    wanted = core_star_count(spacing, len(stars))
    if settings.reject_outliers and len(stars) > 4:
        odd = odd_sizes(stars, fwhm)
        if (~odd).sum() >= max(4, len(stars) / 3):
            stars = stars.pick(~odd)
    return stars.best(wanted)


def _with_fitted_sky(estimates: Estimates, data: DataTerm, image: Array) -> Estimates:
    if not data.free_sky:
        return estimates
    return estimates.updated(data.indices, sky=estimates.sky[data.indices] + data.sky_offsets(image))


def _sky_is_zero(estimates: Estimates, star: Array) -> bool:
    """Whether the sky has plainly been subtracted already. Fitting it then would only blur it with the PSF's wings.

    That is so when the levels are noise, apart from a share of the flux that `star`'s own wings could explain.
    """
    used, pixels = estimates.used, rim(estimates.flags.shape[1:]).sum()
    levels, fluxes = (values[used] / estimates.noise[used] for values in (estimates.sky, estimates.fluxes))
    wing = max(0.0, float(np.mean(star[rim(star.shape)])))
    pedestal = np.clip(levels @ fluxes / (fluxes @ fluxes), -0.8 * wing, wing)
    return bool(np.mean((levels - pedestal * fluxes) ** 2) * pixels < ZERO_SKY_SIGMAS**2)
