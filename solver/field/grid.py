"""Where the nodes lie, which stars count at each, and which nodes have too few."""

from dataclasses import dataclass

import numpy as np

from solver.base.arrays import Array

FEWEST_STARS = 8
FEWEST_CLOSE = 3
# Evenly spread stars leave a quarter of this many close to a corner, so chance alone hardly ever flags one.
EXPECTED_CLOSE = 48
# The terms of a local quadratic, as powers of the offsets in row and column.
POWERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])


@dataclass(frozen=True)
class Grid:
    """Nodes spread evenly from corner to corner, counted along x first. Pairs are (row, column)."""

    shape: tuple[int, int]
    low: tuple[float, float]
    high: tuple[float, float]

    @property
    def sides(self) -> Array:
        return np.subtract(self.high, self.low)

    @property
    def axes(self) -> list[Array]:
        """The nodes' rows, and their columns."""
        return [
            np.linspace(low, high, count) if count > 1 else np.array([(low + high) / 2])
            for low, high, count in zip(self.low, self.high, self.shape, strict=True)
        ]

    @property
    def positions(self) -> Array:
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class Neighbourhood:
    """The stars within `radius` pixels of a place, on a field whose longer side is `span`."""

    radius: float
    span: float

    def weights(self, offsets: Array) -> Array:
        """The tricube weight of stars at (..., 2) offsets."""
        return np.asarray(np.maximum(1 - (np.linalg.norm(offsets, axis=-1) / self.radius) ** 3, 0) ** 3)

    def terms(self, offsets: Array) -> Array:
        """(..., 6) terms of the local quadratic, each about 1 at the neighbourhood's rim."""
        return np.asarray(np.prod((offsets[..., None, :] / min(self.radius, self.span / 2)) ** POWERS, axis=-1))


def node_flags(grid: Grid, stars: Array, radius: float) -> tuple[str, ...]:
    """Why each node cannot be recovered from stars at these positions, or an empty string.

    A wide neighbourhood would reach across any gap, so a node also needs a few stars close by.
    """
    reach = np.sqrt(grid.sides.prod()) * max(np.sqrt(EXPECTED_CLOSE / (np.pi * len(stars))), 0.25)
    flags = []
    for node in grid.positions:
        distances = np.linalg.norm(stars - node, axis=1)
        # Nearer the rim than this, a star has under an eighth of the full weight.
        needs = ((0.8 * radius, FEWEST_STARS), (reach, FEWEST_CLOSE))
        short = [(int(np.sum(distances <= limit)), limit, fewest) for limit, fewest in needs]
        texts = [
            f"too few stars: {n} within {limit:.0f} pixels, of {fewest} needed"
            for n, limit, fewest in short
            if n < fewest
        ]
        flags.append(texts[0] if texts else "")
    return tuple(flags)


def candidate_radii(grid: Grid, stars: Array) -> list[float]:
    """From one that weights the whole field almost evenly, down to the last that costs no node."""
    radii = 2 * float(np.hypot(*grid.sides)) * 0.7 ** np.arange(10)
    flagged = [sum(map(bool, node_flags(grid, stars, radius))) for radius in radii]
    return [float(np.ceil(radius)) for radius, count in zip(radii, flagged, strict=True) if count == flagged[0]]
