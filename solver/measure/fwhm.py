"""The full width at half maximum, with and without a model. Lengths are in samples of the image."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from solver.base.arrays import Array
from solver.measure.interpolation import resample

_ZOOM_SAMPLES = 129
_RAYS = 48
_CUT_SAMPLES = 41
# The Lorentzian is fitted out to this many widths from the peak.
_CUT_REACH = 2.0


class Core(NamedTuple):
    """The peak's position, and the diameter of a disc as large as the half-maximum contour (NaN if it is open)."""

    row: float
    column: float
    fwhm: float


def find_core(image: Array) -> Core:
    """Locate the peak between the samples, and trace the half-maximum contour along rays from it."""
    row, column = (int(i) for i in np.unravel_index(image.argmax(), image.shape))
    if not image[row, column] > 0:
        return Core(row, column, math.nan)
    labels, _ = ndimage.label(image >= image[row, column] / 2)
    rows, columns = np.nonzero(labels == labels[row, column])
    if min(rows.min(), columns.min()) == 0 or rows.max() == image.shape[0] - 1 or columns.max() == image.shape[1] - 1:
        return Core(row, column, math.nan)

    reach = max(np.abs(rows - row).max(), np.abs(columns - column).max()) + 2.0
    offsets, step = np.linspace(-reach, reach, _ZOOM_SAMPLES, retstep=True)
    zoom = resample(image, row + offsets, column + offsets)
    # A second peak may share the zoomed window, so look only beside the brightest sample.
    near = np.abs(offsets) <= max(1.0, step)
    top = np.unravel_index(np.where(np.outer(near, near), zoom, -np.inf).argmax(), zoom.shape)
    radii = _crossings(zoom, (int(top[0]), int(top[1])))
    return Core(row + offsets[top[0]], column + offsets[top[1]], float(2 * step * np.sqrt(np.mean(radii**2))))


def _crossings(zoom: Array, top: tuple[int, int]) -> Array:
    """The distance at which each ray from the top first falls to half of it."""
    angles = np.arange(_RAYS) * 2 * np.pi / _RAYS
    along = np.arange(len(zoom) * 3 // 4)
    points = [top[0] + np.outer(np.sin(angles), along), top[1] + np.outer(np.cos(angles), along)]
    excess = ndimage.map_coordinates(zoom, points, order=1) - zoom[top] / 2
    below = np.maximum((excess < 0).argmax(axis=1), 1)
    inside, outside = excess[np.arange(_RAYS), below - 1], excess[np.arange(_RAYS), below]
    return np.asarray(below - 1 + inside / np.where(outside < 0, inside - outside, np.nan))


def lorentzian_fwhm(image: Array, core: Core) -> float:
    """The geometric mean of the widths of modified Lorentzians fitted to the row and the column through the peak.

    The model is A / (1 + (d/R)^(p (1 + s d))) at a distance d from its centre, and its width is 2R.
    """
    if not math.isfinite(core.fwhm):
        return math.nan
    along = np.linspace(-_CUT_REACH, _CUT_REACH, _CUT_SAMPLES)
    rows, columns = core.row + along * core.fwhm, core.column + along * core.fwhm
    across = resample(image, np.array([core.row]), columns)[0]
    down = resample(image, rows, np.array([core.column]))[:, 0]
    widths = []
    for cut, places, size in ((down, rows, image.shape[0]), (across, columns, image.shape[1])):
        inside = (places >= 0) & (places <= size - 1)
        widths.append(_fitted_width(along[inside], cut[inside] / cut[_CUT_SAMPLES // 2]))
    return core.fwhm * math.sqrt(widths[0] * widths[1])


def _fitted_width(along: Array, values: Array) -> float:
    def misfit(parameters: Array) -> Array:
        height, centre, radius, power, steepening = parameters
        distance = np.abs(along - centre)
        return height / (1 + (distance / abs(radius)) ** (power * (1 + steepening * distance))) - values

    start = [1.0, 0.0, 0.5, 2.0, 0.5]
    if len(values) < len(start):
        return math.nan
    with np.errstate(all="ignore"):
        found, *_, status = optimize.leastsq(misfit, start, full_output=True, ftol=1e-7, xtol=1e-6, maxfev=300)
    width = 2 * abs(float(found[2]))
    return width if 1 <= status <= 4 and 0 < width < 2 * _CUT_REACH else math.nan
