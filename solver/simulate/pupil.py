"""Pupils and Zernike polynomials, which the simulator and the wavefront fit share."""

import math
from functools import lru_cache

import numpy as np

from solver.base.arrays import Array, read_only

ARCSECONDS_PER_RADIAN = 180 * 3600 / math.pi


def pupil_grid(samples: int) -> tuple[Array, Array]:
    line = (2 * np.arange(samples) + 1) / samples - 1
    return line[:, None], line[None, :]


@lru_cache(maxsize=4)
def aperture(samples: int, obscuration: float, vane_width: float, vane_angles: tuple[float, ...]) -> Array:
    """The transmission of an annulus with vanes, whose angles are in radians from x towards y."""

    def covered(distance: Array, half_width: float) -> Array:
        """The share of a sample within a band. Grey edges keep a thin vane's width true."""
        upper, lower = (np.clip((edge - distance) * samples / 2, -0.5, 0.5) for edge in (half_width, -half_width))
        return np.asarray(upper - lower)

    y, x = pupil_grid(samples)
    radius = np.hypot(x, y)
    transmission = covered(radius, 1.0) - covered(radius, obscuration)
    for cos, sin in zip(np.cos(vane_angles), np.sin(vane_angles), strict=True):
        transmission *= 1 - covered(y * cos - x * sin, vane_width) * (x * cos + y * sin > 0)
    return read_only(transmission)


def orders(noll: int) -> tuple[int, int]:
    """The radial and the azimuthal order of a Noll index. The second is negative for a sine term."""
    radial = (math.isqrt(8 * noll - 7) - 1) // 2
    place = noll - radial * (radial + 1) // 2
    azimuthal = place - (place + radial) % 2
    return radial, -azimuthal if noll % 2 else azimuthal


def annular_zernikes(last: int, annulus: Array) -> Array:
    """Noll terms 1 to `last` on the pupil's grid, orthonormal over the annulus (Mahajan 1981)."""
    y, x = pupil_grid(len(annulus))
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    powers = np.array(
        [radius**n * (np.sin(-m * angle) if m < 0 else np.cos(m * angle)) for n, m in map(orders, range(1, last + 1))]
    ).reshape(last, -1)
    gram = (powers * annulus.ravel()) @ powers.T / annulus.sum()
    return np.linalg.solve(np.linalg.cholesky(gram), powers).reshape(last, *annulus.shape)
