"""The same stars in several dithered exposures."""

import math

import numpy as np

from solver.base.limits import MAX_STAMPS
from solver.data.properties import CHIP, STAR
from solver.data.stamps import Stamps
from solver.simulate.observation import NOISE, Observation, Scene, draw_star, flux_for_snr, random_generator
from solver.simulate.source import Source, check_ranges, on_fine_grid

# In pixels: the detector's side, the longest whole step between exposures, and the error of each pointing.
DETECTOR_SIDE, LONGEST_STEP, POINTING_ERROR = 1000, 5, 0.04
CENTROID_ERROR, FLUX_SPREAD = 0.05, 0.5


def simulate_dithers(
    source: Source, stars: int = 30, exposures: int = 4, size: int = 21, snr: float = 35.0, seed: int = 0
) -> Scene:
    """Stamps of each exposure in turn, with their `positions`, their `truth` and the properties "chip" and "star".

    The exposures step over a regular grid within a pixel. A star has one flux in all of them. The positions are as
    rough as a finder's centroids.
    """
    check_ranges({"stars": stars, "exposures": exposures}, dict.fromkeys(("stars", "exposures"), (1, MAX_STAMPS)))
    shape = Observation(count=stars * exposures, size=size, snr=snr).shape
    random, profile, truth = random_generator(seed), source.profile(size), source.truth(shape)
    exposure, star = np.divmod(np.arange(stars * exposures), stars)
    across = math.ceil(math.sqrt(exposures))
    pointings = np.column_stack(np.divmod(np.arange(exposures), across)) / across
    pointings += random.integers(0, LONGEST_STEP + 1, (exposures, 2)) + random.normal(0, POINTING_ERROR, (exposures, 2))
    places = random.uniform(size, size + DETECTOR_SIDE, (stars, 2))[star] + pointings[exposure]
    centres = size // 2 + places - np.round(places)
    fluxes = flux_for_snr(profile, snr) * np.exp(random.normal(0, FLUX_SPREAD, stars))[star]
    light = np.array([draw_star(profile, shape, centre) for centre in centres]) * fluxes[:, None, None]
    stamps = Stamps(
        light + random.normal(0, NOISE, light.shape),
        positions=places + random.normal(0, CENTROID_ERROR, places.shape),
        properties={CHIP: np.array([f"exposure {k + 1}" for k in exposure]), STAR: star},
        pixel_scale=source.pixel_size,
        truth=truth,
    )
    within_stamp = on_fine_grid(profile, shape, truth.upsampling).sum() / truth.upsampling**2
    return Scene(stamps, centres, fluxes * within_stamp, np.zeros(len(stamps)), NOISE, light)
