"""Frames in which stars are hard to tell: among galaxies, on a nebula, saturated, crowded or hit by cosmic rays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from solver.base.arrays import Array
from solver.data.stamps import Truth
from solver.simulate.observation import NOISE, random_generator
from solver.simulate.source import Profile
from solver.simulate.telescope import Telescope

SHAPE = (480, 560)
HARDSHIPS = ("galaxies", "nebula", "saturation", "crowding", "cosmic rays", "trails")
SKY = NOISE**2
_REACH = 24


class HardFrame(NamedTuple):
    """`positions` are those of the stars, as (row, column)."""

    data: Array
    positions: Array
    truth: Truth
    hardships: tuple[str, ...]


@dataclass
class _Canvas:
    profile: Profile
    light: Array

    def star(self, place: Array, reach: int = _REACH) -> Array:
        """Of unit flux, on the box of pixels about its place."""
        rows, columns = (np.arange(-reach, reach + 1) + round(each) - each for each in place)
        return self.profile(rows, columns)

    def add(self, place: Array, image: Array) -> None:
        """`light` has a margin of `_REACH` all round."""
        row, column = (round(each) + _REACH - len(image) // 2 for each in place)
        self.light[row : row + len(image), column : column + len(image)] += image


def hard_frame(seed: int, hardships: tuple[str, ...] | None = None) -> HardFrame:
    """A random telescope's frame with 8 to 40 good stars, and by default one to three hardships drawn at random."""
    random = random_generator(seed)
    drawn = tuple(map(str, random.choice(HARDSHIPS, random.integers(1, 4), replace=False)))
    hardships = drawn if hardships is None else hardships
    telescope = _telescope(random, is_trailed="trails" in hardships)
    canvas = _Canvas(telescope.profile(_REACH + 1), np.zeros(np.add(SHAPE, 2 * _REACH)))
    # The flux of a star whose peak is one sigma.
    unit = NOISE / canvas.star(np.zeros(2)).max()
    fluxes = unit * 10 ** random.uniform(1.5, 3, count := random.integers(8, 41))
    if "saturation" in hardships:
        fluxes = np.append(fluxes, unit * 10 ** random.uniform(3.2, 4.2, count))
    if "crowding" in hardships:
        fluxes = np.append(fluxes, unit * 3 / random.uniform(0.003, 1, 1200))
    positions = random.uniform(0, np.subtract(SHAPE, 1), (len(fluxes), 2))
    for place, flux in zip(positions, fluxes, strict=True):
        canvas.add(place, flux * canvas.star(place, _REACH if flux > 30 * unit else _REACH // 2))
    if "galaxies" in hardships:
        for place in random.uniform(0, np.subtract(SHAPE, 1), (10 * count, 2)):
            blurred = signal.fftconvolve(canvas.star(place), _galaxy(random), "same")
            canvas.add(place, unit * 10 ** random.uniform(1.2, 3) * np.maximum(blurred, 0))
    light = canvas.light[_REACH:-_REACH, _REACH:-_REACH] + SKY
    if "nebula" in hardships:
        clouds = sum(ndimage.gaussian_filter(random.normal(size=SHAPE), scale) * scale**1.7 for scale in (2, 5, 12, 30))
        light += 5 * NOISE * np.exp(clouds / np.std(clouds))
    data = random.poisson(light).astype(float)
    if "cosmic rays" in hardships:
        _strike(data, random)
    if "saturation" in hardships:
        data = np.minimum(data, 1500 * NOISE) / random.normal(1, 0.003, SHAPE)
    return HardFrame(data, positions, telescope.truth((41, 41)), hardships)


def _telescope(random: np.random.Generator, *, is_trailed: bool) -> Telescope:
    is_in_space = random.random() < 0.4
    return Telescope(
        pixel_response=True,
        pixel_size=random.uniform(0.06, 0.1) if is_in_space else 0.15,
        seeing=0.0 if is_in_space else random.uniform(1.5, 4.5),
        trail=random.uniform(4, 12) * is_trailed,
        trail_angle=random.uniform(-90, 90),
    )


def _galaxy(random: np.random.Generator) -> Array:
    """A tilted exponential disc of unit flux, with a half-light radius of 1 to 6 pixels."""
    y, x = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1]
    turned = (x + 1j * y) * np.exp(1j * random.uniform(0, np.pi))
    disc = np.exp(-1.68 * np.hypot(turned.real, turned.imag / random.uniform(0.4, 1)) / 6 ** random.random())
    return np.asarray(disc / disc.sum())


def _strike(data: Array, random: np.random.Generator) -> None:
    """Add 600 tracks, one to eight pixels long. A third spill into the pixels beside them."""
    for start in random.uniform(0, SHAPE, (600, 2)):
        angle, spill = random.uniform(0, 2 * np.pi), random.random() < 1 / 3
        points = start + np.outer(np.arange(0, random.integers(1, 9), 0.7), [np.sin(angle), np.cos(angle)])
        points = np.vstack([points, points + random.integers(0, 2, 2)]) if spill else points
        rows, columns = points[((points >= 0) & (points < SHAPE)).all(axis=1)].astype(int).T
        data[rows, columns] += NOISE * 10 ** random.uniform(1, 2.8) * random.uniform(0.3, 1, len(rows))
