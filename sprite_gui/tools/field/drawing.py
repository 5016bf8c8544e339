"""The geometry of a map's picture."""

import numpy as np

from solver.base.arrays import Array
from solver.field.grid import Grid

MAP_SAMPLES = 96


def whiskers(places: Array, stretch: Array, pixels_per_unit: float) -> Array:
    """(n, 2 ends, 2) lines along the long axes of these (e1, e2), as long as their ellipticity."""
    angle = np.arctan2(stretch[:, 1], stretch[:, 0]) / 2
    half = np.column_stack([np.sin(angle), np.cos(angle)]) * (np.hypot(*stretch.T) * pixels_per_unit / 2)[:, None]
    return np.stack([places - half, places + half], axis=1)


def smooth_map(grid: Grid, values: Array) -> Array:
    """The nodes' values over the field: bilinear, or the nearest node's beside one that is NaN."""
    values = values.reshape(grid.shape)
    places = [(np.arange(MAP_SAMPLES) + 0.5) / MAP_SAMPLES * (count - 1) for count in grid.shape]
    rows, columns = (
        np.maximum(1 - np.abs(at[:, None] - np.arange(n)), 0) for at, n in zip(places, grid.shape, strict=True)
    )
    nearest = values[np.ix_(*(np.rint(at).astype(int) for at in places))]
    return np.where(rows @ np.isnan(values) @ columns.T > 0, nearest, rows @ np.nan_to_num(values) @ columns.T)
