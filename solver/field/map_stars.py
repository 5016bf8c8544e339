"""The stars of a map, kept so that any node can be solved again on its own."""

from dataclasses import dataclass, replace

import numpy as np

from solver.base.arrays import Array
from solver.data.stamps import Stamps, subset
from solver.data.variation import Variation
from solver.field.grid import Grid
from solver.operators.sampling import Sampling
from solver.stars.registration import KERNEL_RADIUS

# The local slopes and curvatures of format version 1, as powers of the offsets in row and column.
_LOCAL_POWERS = np.array([(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])


@dataclass(frozen=True, eq=False)
class MapStars:
    """The stars in use, with their centres fixed and each changed to look like the mean star, whose PSF is `psf`."""

    stamps: Stamps
    fluxes: Array
    psf: Array
    variation: Variation

    def stamps_for(self, node: int, grid: Grid, radius: float, upsampling: int) -> Stamps:
        y, x = grid.positions[node]
        change = _observed(self.stamps, self.variation.change({"x": x, "y": y}), upsampling)
        return replace(self.stamps, data=self.stamps.data + change * self.fluxes[:, None, None])


@dataclass(frozen=True, eq=False)
class LocalMapStars:
    """The stars of a map in format version 1, whose nodes were each solved from their own weighted neighbours.

    Attributes:
        patterns: (patterns, rows, columns) changes of the PSF, on the fine grid.
        trend: (n + nodes, patterns) their amplitudes at the stars, then at the nodes.
        slopes: (nodes, terms, patterns) their amplitudes in the local terms.
    """

    stamps: Stamps
    fluxes: Array
    patterns: Array
    trend: Array
    slopes: Array

    def stamps_for(self, node: int, grid: Grid, radius: float, upsampling: int) -> Stamps:
        offsets = np.asarray(self.stamps.positions) - grid.positions[node]
        weights = np.maximum(1 - (np.linalg.norm(offsets, axis=1) / radius) ** 3, 0) ** 3
        stamps = subset(self.stamps, near := np.flatnonzero(weights > 1e-3))
        terms = np.prod((offsets[near, None] / min(radius, grid.sides.max() / 2)) ** _LOCAL_POWERS, axis=-1)
        amplitudes = terms @ self.slopes[node] + self.trend[near] - self.trend[len(self.stamps) + node]
        change = np.einsum("kp,pkij->kij", amplitudes, [_observed(stamps, each, upsampling) for each in self.patterns])
        return replace(
            stamps,
            data=stamps.data - change * self.fluxes[near, None, None],
            weights=weights[near] * (1 if stamps.weights is None else stamps.weights),
        )


def _observed(stamps: Stamps, image: Array, upsampling: int) -> Array:
    sampling = Sampling(np.asarray(stamps.centres), stamps.data.shape[1:], upsampling, KERNEL_RADIUS)
    return sampling.forward(image * upsampling**2).astype(float)
