"""What depends on a star's phase, which is its place within a pixel, from -0.5 to 0.5 along each axis."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from solver.base.arrays import Array
from solver.checks.repeats import repeats
from solver.data.properties import STAR
from solver.fit import Fit

MAP_SAMPLES = 25


@dataclass(frozen=True, eq=False)
class PixelPhase:
    """The residuals have a row for each stamp, which is NaN for one that is left out or not linked.

    With no linked star at all, stars can only be compared with each other: a flux with the median, and a phase with
    the one that its rank would have if the stars were spread evenly (Anderson and King 2000).

    Attributes:
        response: The `pixel_response` of the PSF.
        phases: (n, 2) as (row, column).
        flux_residuals: The log of each flux over its star's mean.
        place_residuals: (n, 2) in pixels.
        linked_stars: How many stars are seen more than once.
        flux_scatter, place_scatter: The repeatability of one measure, as a fraction and in pixels along one axis.
    """

    response: Array
    phases: Array
    flux_residuals: Array
    place_residuals: Array
    linked_stars: int = 0
    flux_scatter: float = np.nan
    place_scatter: float = np.nan

    @property
    def summary(self) -> str:
        """The size of the response's swing, and the repeatability or why there is none."""
        swing = f"The pixel's response swings by {np.ptp(self.response):.1%}."
        if not self.linked_stars:
            return f"{swing} No star is linked, so an uneven pixel may hide in the fluxes."
        place = f" and {self.place_scatter:.2g} pixels" * bool(np.isfinite(self.place_scatter))
        stars = f"{self.linked_stars:,} linked stars repeat" if self.linked_stars > 1 else "One linked star repeats"
        return f"{swing} {stars} to {self.flux_scatter:.2%} in flux{place}."


def pixel_response(psf: Array, upsampling: int, samples: int = MAP_SAMPLES) -> Array:
    """The light that all pixels together record from a star at each phase, over its mean.

    This is the sum of the effective PSF over whole-pixel steps, which keeps only whole cycles a pixel. It is the
    pixel's own response as blurred by the optics. The samples are the middles of equal cells of one pixel.
    """
    cycles, phases = np.arange(1, upsampling // 2 + 1), (np.arange(samples) + 0.5) / samples - 0.5
    # The grid's Nyquist frequency has no partner of the opposite sign.
    strengths = np.where(2 * cycles == upsampling, 1, 2)
    combs = []
    for side in psf.shape:
        offsets = (np.arange(side) - side // 2) / upsampling
        comb = 1 + np.cos(2 * np.pi * (phases[:, None] + offsets)[..., None] * cycles) @ strengths
        if side % upsampling == 1:
            comb[:, [0, -1]] /= 2  # both edges are at one phase, which must not count twice
        combs.append(comb)
    response = combs[0] @ psf @ combs[1].T
    return np.asarray(response / response.mean())


def pixel_phase(result: Fit) -> PixelPhase:
    response = pixel_response(result.psf, result.settings.upsampling)
    used = result.used & (result.fluxes > 0)
    phases = np.where(used[:, None], (result.centres + 0.5) % 1 - 0.5, np.nan)
    _, _, fluxes, places = repeats(result)
    if not (linked := np.isfinite(fluxes)).any():
        fluxes[used] = np.log(result.fluxes[used] / np.median(result.fluxes[used]))
        places[used] = phases[used] - ((phases[used].argsort(axis=0).argsort(axis=0) + 0.5) / used.sum() - 0.5)
        return PixelPhase(response, phases, fluxes, places)
    _, star, images = np.unique(result.stamps.properties[STAR][linked], return_inverse=True, return_counts=True)
    # A star's mean has taken its share of each residual, and a median lets variable and moving stars go.
    to_sigma = np.sqrt(images / (images - 1))[star] / ndtri(0.75)
    scatters = (float(np.median(np.abs(each[linked].T) * to_sigma)) for each in (fluxes, places))
    return PixelPhase(response, phases, fluxes, places, len(images), *scatters)
