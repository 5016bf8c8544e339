"""Finding the sources of a frame and measuring them, a tile at a time so that memory stays flat."""

from collections.abc import Iterator

import numpy as np
import sep
from scipy import ndimage

from solver.base.arrays import Array
from solver.find.photometry import COLUMNS, measure_sources
from solver.io.read.images import Image
from solver.stars.centroids import FWHM_PER_SIGMA

# `height` is that of the smoothed peak. The fields after it are NaN for a peak that is part of a brighter source, or
# too faint to be worth measuring. `size` and `minor` are the FWHM of a matching Gaussian, overall and across.
# `top` is the brightest pixel over the sky, `level` its value in the frame, and `plateau` how many are about as bright.
PEAK = np.dtype(
    [
        ("peak", float, 2),
        ("height", float),
        ("position", float, 2),
        ("flux", float),
        ("snr", float),
        ("size", float),
        ("minor", float),
        ("ellipticity", float, 2),
        ("top", float),
        ("level", float),
        ("plateau", float),
        ("hard_edged", float),
        ("nearest_bad", float),
    ]
)

_TILE = 1400
_MARGIN = 64
_SKY_BOX = 48
_BLANK_SIDE = 5
_THRESHOLD = 5.0
_MEASURED_PER_TILE = 6000
# The share of white noise that passes `_smoothed`.
_SMOOTHED_NOISE = 0.375


def detect(frame: Image) -> Array:
    """Every peak of the frame as a `PEAK` record, the highest first."""
    found = [np.empty(0, PEAK)]
    with frame.held() as held:
        for corner, end in _tiles(frame.shape):
            start = np.maximum(corner - _MARGIN, 0)
            peaks = _tile_peaks(without_blank_areas(held.read_filled(*map(slice, start, end + _MARGIN))))
            peaks["peak"] += start
            peaks["position"] += start
            found.append(peaks[((peaks["peak"] >= corner) & (peaks["peak"] < end)).all(axis=1)])
    peaks = np.concatenate(found)
    return peaks[np.argsort(-peaks["height"], kind="stable")]


def measure_stamps(stack: Array, noise: Array) -> Array:
    """A `PEAK` record for the source at the middle of each sky-subtracted stamp."""
    count, rows, columns = stack.shape
    # One above the other, with a gap that no outline crosses.
    units = np.where(noise > 0, noise, np.nanmax(np.abs(np.nan_to_num(stack)), axis=(1, 2)) * 1e-6 + 1e-300)
    column = np.pad(stack / units[:, None, None], ((0, 0), (0, rows), (0, 0))).reshape(-1, columns).astype(np.float32)
    smooth = _smoothed(np.nan_to_num(column))
    from_middle = np.hypot(*(np.indices((rows, columns)) - np.array([rows // 2, columns // 2])[:, None, None]))
    summits = np.where(smooth == ndimage.maximum_filter(smooth, 3), smooth, 0).reshape(count, -1, columns)[:, :rows]
    down, across = np.divmod((summits / (1 + (from_middle / 3) ** 2) ** 2).reshape(count, -1).argmax(axis=1), columns)
    peaks = _measured(column, smooth, down + 2 * rows * np.arange(count), across, np.ones(count))
    for name in ("flux", "top"):
        peaks[name] *= units
    peaks["level"] = peaks["top"]
    return peaks


def without_blank_areas(data: Array) -> Array:
    """With NaN for areas of exact zeros in a noisy image, which mosaics have where nothing was observed."""
    zero = data == 0
    if zero.sum() < _BLANK_SIDE**2:
        return data
    cores = ndimage.minimum_filter(zero, _BLANK_SIDE)
    rest = np.where(ndimage.binary_propagation(cores, mask=zero), np.nan, data)
    turns = np.sign(np.diff(rest[:, 1:])) * np.sign(np.diff(rest[:, :-1]))
    # Noise turns at two pixels in three. Sparse counts and noiseless simulations, whose zeros are data, seldom do.
    return rest if np.sum(turns < 0) > 0.4 * np.isfinite(turns).sum() else data


def _tiles(shape: tuple[int, ...]) -> Iterator[tuple[Array, Array]]:
    rows, columns = (np.linspace(0, side, -(-side // _TILE) + 1).astype(int) for side in shape)
    for i, j in np.ndindex(len(rows) - 1, len(columns) - 1):
        yield np.array([rows[i], columns[j]]), np.array([rows[i + 1], columns[j + 1]])


def _smoothed(image: Array) -> Array:
    """By the kernel 1 2 1 along each axis, with zeros beyond the edges."""
    down = 2 * image
    down[1:] += image[:-1]
    down[:-1] += image[1:]
    across = 2 * down
    across[:, 1:] += down[:, :-1]
    across[:, :-1] += down[:, 1:]
    across /= 16
    return across


def _tile_peaks(data: Array) -> Array:
    sample = data[::5, ::5][np.isfinite(data[::5, ::5])]
    if len(sample) < 0.02 * data[::5, ::5].size + 1:
        return np.empty(0, PEAK)
    # In a unit that suits single precision.
    zero = float(np.median(sample))
    unit = float(np.median(np.abs(sample - zero))) or float(np.nanmax(data) - np.nanmin(data)) * 1e-4
    if not 0 < unit < np.inf:
        return np.empty(0, PEAK)
    excess = np.empty(data.shape, np.float32)
    np.divide(np.subtract(data, zero, out=data), unit, out=excess, casting="same_kind")
    bad = np.isnan(excess)
    sky = sep.Background(excess, mask=bad if bad.any() else None, bw=_SKY_BOX, bh=_SKY_BOX)
    sky.subfrom(excess)
    smooth = _smoothed(np.nan_to_num(excess) if bad.any() else excess)
    # The floors are for blank borders, and for simulations with no noise.
    floor = max(0.5 * sky.globalrms, 1e-7 * float(smooth.max()), 1e-30)
    rows, columns = np.divmod(np.flatnonzero(smooth > _THRESHOLD * _SMOOTHED_NOISE * floor * 1.5), data.shape[1])
    noise = np.maximum(sky.rms()[rows, columns], floor)
    heights = smooth[rows, columns]
    is_peak = heights > _THRESHOLD * _SMOOTHED_NOISE * noise
    for down, across in np.ndindex(3, 3):
        is_peak &= (
            heights
            >= smooth[np.clip(rows + down - 1, 0, len(data) - 1), np.clip(columns + across - 1, 0, data.shape[1] - 1)]
        )
    order = np.flatnonzero(is_peak)[np.argsort(-heights[is_peak], kind="stable")]
    rows, columns = rows[order], columns[order]
    peaks = _measured(excess, smooth, rows, columns, noise[order], _MEASURED_PER_TILE)
    for name in ("height", "flux", "top"):
        peaks[name] *= unit
    peaks["level"] = peaks["top"] + zero + (data[rows, columns] - excess[rows, columns] * unit)
    return peaks


def _measured(
    excess: Array, smooth: Array, rows: Array, columns: Array, noise: Array, most: int | None = None
) -> Array:
    values = np.full((len(rows), len(COLUMNS)), np.nan)
    measure_sources(excess, smooth, rows[:most].astype(np.int64), columns[:most].astype(np.int64), values)
    found = dict(zip(COLUMNS, values.T, strict=True))
    peaks = np.full(len(rows), np.nan, PEAK)
    peaks["peak"], peaks["height"] = np.column_stack([rows, columns]), smooth[rows, columns]
    peaks["position"] = np.column_stack([found["row"], found["column"]])
    trace, weight, stretch = (
        found["yy"] + found["xx"],
        found["weight"],
        np.column_stack([found["xx"] - found["yy"], 2 * found["xy"]]),
    )
    with np.errstate(all="ignore"):
        variance, across = (
            np.maximum(1 / (2 / seen - 1 / weight), 0) for seen in (trace, trace - np.hypot(*stretch.T))
        )
        peaks["size"] = np.where((trace > 0) & (trace < 1.6 * weight), FWHM_PER_SIGMA * np.sqrt(variance), np.nan)
        peaks["size"][trace <= 0] = 0
        peaks["minor"] = FWHM_PER_SIGMA * np.sqrt(across)
        peaks["flux"] = found["total"] * (1 + variance / weight)
        # A rough sky, as on a nebula, moves the whole source and not each pixel on its own.
        structure = 0.5 * np.pi * weight * np.sqrt(np.maximum(found["roughness"] ** 2 - 2 * noise**2, 0))
        peaks["snr"] = found["total"] / np.hypot(noise * np.sqrt(np.pi * weight), structure)
        # The added variance damps the stretch that the sub-pixel phase gives to an undersampled star.
        peaks["ellipticity"] = stretch / (trace + 0.5)[:, None]
        # Light spreads to every side of its peak, and the charge of a cosmic ray seldom does.
        expected = np.exp(-1 / np.maximum(across, 1e-3)) * found["top"]
    # Even a Gaussian one pixel wide has a skirt of 1% of its top, and a wider one at least 3%.
    least_skirt = 0.008 * np.clip(peaks["minor"] ** 2, 1, 2) * found["top"]
    doubt = 0.7 * np.maximum(noise, found["roughness"])
    # A diffraction pattern may have its dark ring beside the peak, but then its bright ring makes a sure skirt.
    has_dark_side = (found["weakest_side"] + 3 * noise < 0.25 * expected) & (found["skirt"] - doubt < least_skirt)
    peaks["hard_edged"] = (found["skirt"] + doubt < least_skirt) | has_dark_side
    for name in ("top", "plateau", "nearest_bad"):
        peaks[name] = found[name]
    return peaks
