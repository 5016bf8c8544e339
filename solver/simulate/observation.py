"""Stamps of a known PSF, as a detector would record them."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.base.limits import MAX_SIDE, MAX_STAMPS, MIN_SIDE, check_stack_size
from solver.data.stamps import Stamps
from solver.simulate.source import Profile, Ranges, Source, check_ranges, on_fine_grid

# The background noise in electrons. The SNR sets the stars' flux, and so their photon noise.
NOISE = 10.0
DITHERS = ("random", "grid", "line", "none")


@dataclass(frozen=True, kw_only=True)
class Observation:
    """How the stars are recorded. The defaults are the paper's case.

    Attributes:
        count: Number of stamps.
        size: A stamp's side, or its (rows, columns).
        dither: The sub-pixel shifts: "random", a regular "grid", evenly along a "line" in x, or "none".
        snr: In decibels, for a star of median flux: the variance of the central 50 x 50 samples of its noiseless
            image, at two samples a pixel, over the variance of the background noise.
        flux_spread: The standard deviation of the fluxes' natural logarithm.
        photon_noise: Add the stars' Poisson noise.
        sky: The mean sky level in units of the background noise. It differs from stamp to stamp by up to 30%.
        dead_pixels: The fraction of pixels that are NaN.
        cosmic_rays: The mean number of tracks on a stamp.
        neighbours: The fraction of stamps with a second, fainter star.
        saturation: The fraction of stamps whose star is so bright that its core is clipped.
    """

    RANGES: ClassVar[Ranges] = {
        "count": (1, MAX_STAMPS),
        "snr": (-20.0, 100.0),
        "flux_spread": (0.0, 2.0),
        "sky": (0.0, 1e4),
        "dead_pixels": (0.0, 0.5),
        "cosmic_rays": (0.0, 20.0),
        "neighbours": (0.0, 1.0),
        "saturation": (0.0, 1.0),
    }

    count: int = 4
    size: int | tuple[int, int] = 84
    dither: str = "random"
    snr: float = 30.0
    flux_spread: float = 0.0
    photon_noise: bool = False
    sky: float = 0.0
    dead_pixels: float = 0.0
    cosmic_rays: float = 0.0
    neighbours: float = 0.0
    saturation: float = 0.0

    def __post_init__(self) -> None:
        check_ranges(vars(self), self.RANGES)
        if self.dither not in DITHERS:
            raise InputError(f"The simulator's dither is {self.dither!r}; choose one of {', '.join(DITHERS)}.")
        for side in self.shape:
            check_ranges({"size": side}, {"size": (MIN_SIDE, MAX_SIDE)})
        check_stack_size(self.count, *self.shape, where="The simulation")

    @property
    def shape(self) -> tuple[int, int]:
        """A stamp's (rows, columns)."""
        return self.size if isinstance(self.size, tuple) else (self.size, self.size)


@dataclass(frozen=True, eq=False)
class Scene:
    """Simulated stamps, and what a solver has to find out about them.

    Attributes:
        centres: (n, 2) place of the PSF's origin in each stamp, as (row, column).
        fluxes: (n,) in electrons, of `stamps.truth`, which sums to 1.
        sky: (n,) sky levels.
        noise: The background sigma.
        stars: The stars alone, like `stamps.data` but with no sky, noise or defect.
    """

    stamps: Stamps
    centres: Array
    fluxes: Array
    sky: Array
    noise: float
    stars: Array


def simulate(source: Source, observation: Observation, seed: int = 0) -> Stamps:
    """Stamps of a `Telescope` or a `Seeing`, with their `truth` set."""
    return simulate_scene(source, observation, seed).stamps


def simulate_scene(source: Source, observation: Observation, seed: int = 0) -> Scene:
    """The same stamps as `simulate` gives, with their true centres, fluxes and sky levels."""
    # With a stream each, changing one setting leaves the other draws as they were.
    placing, lighting, crowding, counting, reading, striking, killing = random_generator(seed).spawn(7)
    count, shape = observation.count, observation.shape
    profile = source.profile(max(shape))
    truth = source.truth(shape)
    centres = (np.array(shape) - 1) / 2 + _shifts(observation.dither, count, placing)
    fluxes = flux_for_snr(profile, observation.snr) * np.exp(observation.flux_spread * lighting.normal(size=count))
    sky = observation.sky * NOISE * lighting.uniform(0.7, 1.3, count)
    stars = np.array([draw_star(profile, shape, centre) for centre in centres]) * fluxes[:, None, None]

    peaks = stars.max(axis=(1, 2))
    full_well = 1.2 * peaks.max() + sky.max() + 10 * NOISE
    saturated = _some(observation.saturation, count, lighting)
    boost = lighting.uniform(2, 4, len(saturated)) * full_well / peaks[saturated]
    fluxes[saturated] *= boost
    stars[saturated] *= boost[:, None, None]

    data = stars.copy()
    for k in _some(observation.neighbours, count, crowding):
        angle, distance = crowding.uniform(0, 2 * np.pi), crowding.uniform(0.2, 0.45) * min(shape)
        place = centres[k] + distance * np.array([np.sin(angle), np.cos(angle)])
        data[k] += crowding.uniform(0.1, 0.6) * fluxes[k] * draw_star(profile, shape, place)
    if observation.photon_noise:
        data = counting.poisson(data).astype(float)
    data += sky[:, None, None] + reading.normal(0, NOISE, data.shape)
    for k, tracks in enumerate(striking.poisson(observation.cosmic_rays, count)):
        for _ in range(tracks):
            _add_track(data[k], max(peaks[k], 100 * NOISE), striking)
    if len(saturated):
        np.minimum(data, full_well, out=data)
    if observation.dead_pixels:
        data[killing.random(data.shape) < observation.dead_pixels] = np.nan

    within_stamp = on_fine_grid(profile, shape, truth.upsampling).sum() / truth.upsampling**2
    stamps = Stamps(data, pixel_scale=source.pixel_size, truth=truth)
    return Scene(stamps, centres, fluxes * within_stamp, sky, NOISE, stars)


def random_generator(seed: int) -> np.random.Generator:
    check_ranges({"seed": seed}, {"seed": (0, 2**63)})
    return np.random.default_rng(seed)


def flux_for_snr(profile: Profile, snr: float) -> float:
    """The whole flux of a star with the paper's signal-to-noise ratio, in decibels."""
    offsets = np.arange(-25, 25) / 2
    return float(NOISE * 10 ** (snr / 20) / profile(offsets, offsets).std())


def draw_star(profile: Profile, shape: tuple[int, ...], centre: Array) -> Array:
    """A noiseless star of unit flux."""
    return profile(np.arange(shape[0]) - centre[0], np.arange(shape[1]) - centre[1])


def _shifts(dither: str, count: int, random: np.random.Generator) -> Array:
    index = np.arange(count)
    if dither == "grid":
        side = math.ceil(math.sqrt(count))
        return (np.column_stack([index // side, index % side]) + 0.5) / side - 0.5
    if dither == "line":
        return np.column_stack([np.zeros(count), (index + 0.5) / count - 0.5])
    return random.uniform(-0.5, 0.5, (count, 2)) if dither == "random" else np.zeros((count, 2))


def _some(fraction: float, count: int, random: np.random.Generator) -> Array:
    """The indices of this fraction of the stamps, and of at least one unless it is zero."""
    return random.permutation(count)[: max(round(fraction * count), int(fraction > 0))]


def _add_track(stamp: Array, height: float, random: np.random.Generator) -> None:
    """Add a cosmic ray one to four pixels long, unblurred by the optics."""
    angle = random.uniform(0, 2 * np.pi)
    points = random.uniform(0, stamp.shape) + np.outer(np.arange(random.integers(1, 5)), [np.sin(angle), np.cos(angle)])
    rows, columns = points[((points >= 0) & (points < stamp.shape)).all(axis=1)].astype(int).T
    stamp[rows, columns] += height * random.uniform(0.2, 1.5, len(rows))
