"""Finding the peaks of a frame and measuring their size, a tile at a time so that memory stays flat."""

from collections.abc import Iterator

import numpy as np

from solver.base.arrays import Array
from solver.base.quiet import quietly_alone
from solver.io.read.images import Image
from solver.measure.moments import weighted_sums

SIGMA_TO_FWHM = 2.3548
REACH = 16

# `height` is that of the smoothed peak. The fields after it are NaN for peaks too faint to be worth measuring.
PEAK = np.dtype(
    [
        ("peak", float, 2),
        ("height", float),
        ("position", float, 2),
        ("flux", float),
        ("snr", float),
        ("size", float),
        ("narrowest", float),
        ("ellipticity", float, 2),
        ("nearest_bad", float),
        ("weakest_side", float),
        ("plateau", float),
    ]
)

_TILE = 1024
_MARGIN = 48
_SKY_BOX = 48
_BLANK_SIDE = 5
_THRESHOLD = 5.0
_MEASURED_PER_TILE = 3000
_MEASURED_AT_ONCE = 500
# A narrower weight would make the size of an undersampled star depend on its sub-pixel phase.
_MIN_WEIGHT_VARIANCE = 1.5**2
_MAX_WEIGHT_VARIANCE = (REACH / 2) ** 2


def detect(frame: Image) -> Array:
    """Every peak of the frame as a `PEAK` record, the highest first."""
    found = [np.empty(0, PEAK)]
    with frame.held() as held:
        for corner, end in _tiles(frame.shape):
            start = np.maximum(corner - _MARGIN, 0)
            peaks = _tile_peaks(without_blank_areas(held.read(*map(slice, start, end + _MARGIN))[0]))
            peaks["peak"] += start
            peaks["position"] += start
            found.append(peaks[((peaks["peak"] >= corner) & (peaks["peak"] < end)).all(axis=1)])
    peaks = np.concatenate(found)
    return peaks[np.argsort(-peaks["height"], kind="stable")]


def measure(cutouts: Array, noise: Array | float = 1.0) -> Array:
    """`PEAK` records of sky-subtracted (n, 2 REACH + 1, 2 REACH + 1) cut-outs, placed relative to their middle.

    The moments use a round Gaussian weight that adapts to each source, so no width is assumed.
    """
    bad, values = np.isnan(cutouts), np.nan_to_num(cutouts)
    axis = np.arange(-REACH, REACH + 1.0)
    centre, weight = np.zeros((len(values), 2)), np.full(len(values), _MIN_WEIGHT_VARIANCE)
    peaks = np.zeros(len(values), PEAK)
    with np.errstate(all="ignore"):
        for _ in range(15):
            sums = weighted_sums(values, axis - centre.T[:, :, None], np.sqrt(weight))
            total, moments, used = sums[:, 0, 0], sums / sums[:, :1, :1], weight
            centre = centre + np.clip(np.nan_to_num(moments[:, [1, 0], [0, 1]]), -1, 1)
            trace = moments[:, 2, 0] + moments[:, 0, 2]
            weight = np.clip(np.nan_to_num(trace), _MIN_WEIGHT_VARIANCE, _MAX_WEIGHT_VARIANCE)
        stretch = np.column_stack([moments[:, 0, 2] - moments[:, 2, 0], 2 * moments[:, 1, 1]])
        variance = np.maximum(1 / (2 / trace - 1 / used), 0)
        peaks["position"] = centre
        peaks["size"] = np.where((total > 0) & (trace < 1.8 * used), SIGMA_TO_FWHM * np.sqrt(variance), np.nan)
        peaks["flux"] = total * (1 + variance / used)
        peaks["snr"] = total / (noise * np.sqrt(np.pi * used))
        peaks["narrowest"] = (trace - np.hypot(*stretch.T)) / 2
        # The added variance damps the stretch that the sub-pixel phase gives to an undersampled star.
        peaks["ellipticity"] = stretch / (trace + 0.5)[:, None]
    beside = values[:, [REACH - 1, REACH + 1, REACH, REACH], [REACH, REACH, REACH - 1, REACH + 1]]
    peaks["weakest_side"] = beside.min(axis=1) / noise
    peaks["nearest_bad"] = np.where(bad, np.hypot(axis[:, None], axis), np.inf).min(axis=(1, 2))
    return peaks


def without_blank_areas(data: Array) -> Array:
    """With NaN for areas of exact zeros in a noisy image, which mosaics have where nothing was observed."""
    from scipy import ndimage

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


def _tile_peaks(data: Array) -> Array:
    from astropy.stats import SigmaClip
    from photutils.background import Background2D, MedianBackground
    from photutils.detection import find_peaks
    from scipy import ndimage

    bad = np.isnan(data)
    unit = 0.0 if bad.mean() > 0.98 else float(np.nanmax(data) - np.nanmin(data))
    if not 0 < unit < np.inf:
        return np.empty(0, PEAK)
    scaled = (data - np.nanmedian(data[::3, ::3] if not bad[::3, ::3].all() else data)) / unit
    with quietly_alone():  # photutils remarks on NaN, and on finding nothing
        sky = Background2D(
            scaled,
            tuple(min(_SKY_BOX, side) for side in data.shape),
            mask=bad,
            exclude_percentile=99.0,
            sigma_clip=SigmaClip(sigma=3.0, maxiters=3),
            bkg_estimator=MedianBackground(),
        )
        excess = scaled - sky.background
        # The floors are for blank borders, and for simulations with no noise.
        noise = np.maximum(sky.background_rms, max(0.5 * float(sky.background_rms_median), 1e-7))
        smooth = ndimage.gaussian_filter(np.nan_to_num(excess), 1.0, mode="constant")
        table = find_peaks(smooth, _THRESHOLD * noise / np.sqrt(4 * np.pi), box_size=3)
    if table is None:
        return np.empty(0, PEAK)
    order = np.argsort(-np.asarray(table["peak_value"]), kind="stable")
    rows, columns = (np.asarray(table[name])[order] for name in ("y_peak", "x_peak"))
    peaks = np.full(len(order), np.nan, PEAK)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(excess, REACH), (2 * REACH + 1,) * 2)
    for start in range(0, min(len(order), _MEASURED_PER_TILE), _MEASURED_AT_ONCE):
        part = slice(start, start + _MEASURED_AT_ONCE)
        peaks[part] = measure(windows[rows[part], columns[part]], noise[rows[part], columns[part]])
    peaks["peak"] = np.column_stack([rows, columns])
    peaks["position"] += peaks["peak"]
    peaks["height"] = smooth[rows, columns] * unit
    peaks["flux"] *= unit
    at_ceiling = np.lib.stride_tricks.sliding_window_view(np.pad(data == np.nanmax(data), 2), (5, 5))
    clipped = at_ceiling[rows, columns].sum(axis=(1, 2))
    # Noise makes the highest value unique, unless it is the level at which the detector saturates.
    # With no noise, like stars share it too, but each in the same number of pixels, at most four.
    counts = set(clipped[clipped > 0])
    peaks["plateau"] = clipped if len(counts) > 1 or max(counts, default=0) > 4 else 0
    return peaks
