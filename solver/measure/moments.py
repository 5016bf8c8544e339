"""Moments under a round Gaussian weight. `offsets` are the distances of an image's rows, and of its columns, from
the weight's centre; leading axes are over images."""

from collections.abc import Sequence

import numpy as np

from solver.base.arrays import Array


def weighted_sums(images: Array, offsets: Sequence[Array] | Array, sigma: Array | float) -> Array:
    """(..., 3, 3) sums of the weighted image times row ** i times column ** j."""
    down, across = (_powers(each, sigma) for each in offsets)
    return np.asarray(down @ images @ np.swapaxes(across, -1, -2))


def moment_filters(offsets: Sequence[Array] | Array, sigma: float) -> Array:
    """(4, ..., rows, columns) the weight times 1, x^2 + y^2, x^2 - y^2 and 2 x y, where x runs along a row."""
    down, across = (_powers(each, sigma) for each in offsets)

    def term(i: int, j: int) -> Array:
        return np.asarray(down[..., i, :, None] * across[..., j, None, :])

    return np.array([term(0, 0), term(0, 2) + term(2, 0), term(0, 2) - term(2, 0), 2 * term(1, 1)])


def _powers(offsets: Array, sigma: Array | float) -> Array:
    weights = np.exp(-(offsets**2) / (2 * np.asarray(sigma)[..., None] ** 2))
    return np.stack([weights, weights * offsets, weights * offsets**2], axis=-2)
