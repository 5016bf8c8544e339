"""How well the images of one star agree, when each is measured alone with a result's PSF."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Array
from solver.data.properties import STAR
from solver.fit import Fit, of_mean_star
from solver.stars.links import linked_values
from solver.stars.noise_model import NoiseModel
from solver.stars.registration import Template, register
from solver.stars.stars import Stars


class Repeats(NamedTuple):
    """A row for each stamp, as in `Links`. It is NaN for one that is left out or not linked."""

    mean_fluxes: Array
    mean_places: Array
    flux_residuals: Array
    place_residuals: Array


def repeats(result: Fit) -> Repeats:
    """A result's own centres and fluxes may be tied, and would then agree whatever the PSF, so these are refitted."""
    found = Repeats(*(np.full((len(result.stamps), *axes), np.nan) for axes in ((), (2,), (), (2,))))
    if STAR not in result.stamps.properties:
        return found
    result = of_mean_star(result)
    stars = Stars.of(result.stamps, result.estimates)
    stars = stars.pick(stars.fluxes > 0)
    unfixed = np.zeros(len(stars), bool)
    stars = replace(stars, fixed_centres=unfixed, fixed_fluxes=unfixed)
    template = Template(result.psf, result.settings.upsampling, 0.0)
    centres, fluxes = register(stars, template, NoiseModel(), int(template.reach) + 2, robust=True)
    errors = 1 / np.maximum(result.estimates.snr[stars.indices], 1)
    links = linked_values(result.stamps, stars.indices, centres, fluxes, errors, float(np.fmax(result.shape.fwhm, 1)))
    for name, values in found._asdict().items():
        values[stars.indices] = getattr(links, name)
    return found
