"""Array types, and helpers that several stages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAD_TO_SIGMA = 1.4826
# The median of chi-squared with one degree of freedom.
MEDIAN_SQUARE = 0.455


def read_only(array: Array) -> Array:
    """A view that cannot be written to, so that frozen values stay frozen."""
    view = array.view()
    view.flags.writeable = False
    return view


def finite_median(values: Array, axis: int = -1) -> Array:
    """The median along an axis, ignoring NaN; NaN, with no warning, where nothing is left."""
    ordered = np.sort(values, axis=axis)
    count = np.sum(~np.isnan(ordered), axis=axis, keepdims=True)
    low = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis)
    high = np.take_along_axis(ordered, count // 2, axis)
    return np.squeeze((low + high) / 2, axis)


def mad_sigma(values: Array) -> Array:
    """The Gaussian sigma implied by the median absolute deviation along the last axis, ignoring NaN."""
    return MAD_TO_SIGMA * finite_median(np.abs(values - finite_median(values)[..., None]))


def with_unit_sum(image: Array, *, positive: bool) -> Array:
    """With `positive`, its negative values are set to zero first."""
    image = np.maximum(image, 0) if positive else image
    return np.asarray(image / image.sum())
