"""Band-limited values of an image between its samples, which the measures need on coarse grids."""

import numpy as np

from solver.base.arrays import Array
from solver.base.errors import InputError


def sinc_matrix(positions: Array, size: int) -> Array:
    """The weights that give a line of `size` samples at each position."""
    # Along a line the sine only changes sign, so one is enough for each position.
    whole, samples = np.rint(positions).astype(int), np.arange(size)
    offsets = np.subtract.outer(positions, samples)
    sines = np.outer(np.sin(np.pi * (positions - whole)) / np.pi * (1 - 2 * (whole % 2)), 1 - 2 * (samples % 2))
    return np.asarray(np.divide(sines, offsets, out=np.ones(offsets.shape), where=offsets != 0))


def resample(image: Array, rows: Array, columns: Array) -> Array:
    """The image on the grid of these fractional rows and columns. It is taken as zero past its edges."""
    return sinc_matrix(rows, image.shape[0]) @ image @ sinc_matrix(columns, image.shape[1]).T


def finite_image(image: Array) -> Array:
    """A float64 copy of a 2-D image, with zero for each sample that is masked or not finite."""
    values = np.ma.filled(np.ma.asarray(getattr(image, "value", image), dtype=np.float64), np.nan)
    if values.ndim != 2 or values.size == 0:
        raise InputError(f"The image to measure has shape {values.shape}; give an array of (rows, columns).")
    return np.where(np.isfinite(values), values, 0.0)
