"""Where the nodes lie, and which have too few stars near them."""

from dataclasses import dataclass

import numpy as np

from solver.base.arrays import Array

FEWEST_STARS = 8
FEWEST_CLOSE = 3
# Evenly spread stars leave a quarter of this many close to a corner, so chance alone hardly ever flags one.
EXPECTED_CLOSE = 48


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


def node_flags(grid: Grid, stars: Array, radius: float) -> tuple[str, ...]:
    """Why each node cannot be recovered from stars at these positions, or an empty string.

    A wide radius would reach across any gap, so a node also needs a few stars close by.
    """
    reach = np.sqrt(grid.sides.prod()) * max(np.sqrt(EXPECTED_CLOSE / (np.pi * len(stars))), 0.25)
    flags = []
    for node in grid.positions:
        distances = np.linalg.norm(stars - node, axis=1)
        needs = ((0.8 * radius, FEWEST_STARS), (reach, FEWEST_CLOSE))
        short = [(int(np.sum(distances <= limit)), limit, fewest) for limit, fewest in needs]
        texts = [
            f"too few stars: {n} within {limit:.0f} pixels, of {fewest} needed"
            for n, limit, fewest in short
            if n < fewest
        ]
        flags.append(texts[0] if texts else "")
    return tuple(flags)
