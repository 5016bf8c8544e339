"""The compiled loops that outline and measure each source of a frame."""

import numpy as np

from solver.base.arrays import Array
from solver.operators.kernels import compiled

# A source is what lies above this share of its smoothed peak, and joins it.
OUTLINE_LEVEL = 0.4
LARGEST_OUTLINE = 30_000
# A narrower weight would make the size of an undersampled star depend on its sub-pixel phase.
SMALLEST_WEIGHT_VARIANCE = 1.25**2
WEIGHT_REACH = 3.5
# What `measure_sources` fills in, in this order. The moments are central, and in pixels squared.
COLUMNS = (
    "row",
    "column",
    "total",
    "yy",
    "xx",
    "xy",
    "weight",
    "roughness",
    "top",
    "plateau",
    "weakest_side",
    "nearest_bad",
    "skirt",
)
_RING_SAMPLES = 48
_BODY_LEVEL = 0.15


@compiled
def _outline(smooth: Array, marks: Array, queue: Array, mark: int, row: int, column: int) -> tuple[float, float, float]:
    """The centroid and mean square radius of a peak's outline. The radius is -1 if that holds a higher peak."""
    height = smooth[row, column]
    queue[0, 0], queue[0, 1], marks[row, column] = row, column, mark
    done, count, y, x, squares = 0, 1, 0.0, 0.0, 0.0
    while done < count:
        i, j = queue[done, 0], queue[done, 1]
        y, x, squares, done = y + i - row, x + j - column, squares + (i - row) ** 2 + (j - column) ** 2, done + 1
        for a in range(max(i - 1, 0), min(i + 2, smooth.shape[0])):
            for b in range(max(j - 1, 0), min(j + 2, smooth.shape[1])):
                if marks[a, b] == mark or not smooth[a, b] >= OUTLINE_LEVEL * height:
                    continue
                is_earlier = (a, b) < (row, column)
                if smooth[a, b] > height or (smooth[a, b] == height and is_earlier) or count == len(queue):
                    return 0.0, 0.0, -1.0
                queue[count, 0], queue[count, 1], marks[a, b] = a, b, mark
                count += 1
    y, x = y / count, x / count
    return row + y, column + x, squares / count - y**2 - x**2


@compiled
def _surroundings(image: Array, y: float, x: float, radius: float) -> tuple[float, float]:
    """The median of a ring of pixels, and their scatter."""
    values, count = np.empty(_RING_SAMPLES), 0
    for k in range(_RING_SAMPLES):
        angle, distance = 2 * np.pi * k / _RING_SAMPLES, radius + 0.5 + k % 3
        i, j = int(np.floor(y + distance * np.sin(angle) + 0.5)), int(np.floor(x + distance * np.cos(angle) + 0.5))
        if 0 <= i < image.shape[0] and 0 <= j < image.shape[1] and image[i, j] == image[i, j]:
            values[count] = image[i, j]
            count += 1
    if count < _RING_SAMPLES // 6:
        return 0.0, 0.0
    level = _middle_value(values, count)
    for k in range(count):
        values[k] = abs(values[k] - level)
    return level, 1.4826 * _middle_value(values, count)


@compiled
def _middle_value(values: Array, count: int) -> float:
    """By insertion sort, which is quick for so few, and far quicker to compile than NumPy's median."""
    for k in range(1, count):
        value, place = values[k], k
        while place > 0 and values[place - 1] > value:
            values[place], place = values[place - 1], place - 1
        values[place] = value
    return float(values[count // 2] + values[(count - 1) // 2]) / 2


@compiled
def _add_moments(image: Array, y: float, x: float, weight: float, sky: float, sums: Array) -> None:
    """Fill in the sums of 1, dy, dx, dy^2, dx^2 and dx dy. A bad pixel takes the value of the one opposite it."""
    half = int(WEIGHT_REACH * np.sqrt(weight)) + 1
    row, column = int(y + 0.5), int(x + 0.5)
    across = np.empty(2 * half + 1)
    for j in range(len(across)):
        across[j] = np.exp(-((column + j - half - x) ** 2) / (2 * weight))
    sums[:] = 0
    for i in range(max(row - half, 0), min(row + half + 1, image.shape[0])):
        down = np.exp(-((i - y) ** 2) / (2 * weight))
        for j in range(max(column - half, 0), min(column + half + 1, image.shape[1])):
            value = image[i, j]
            if value != value:
                a, b = int(2 * y - i + 0.5), int(2 * x - j + 0.5)
                value = image[a, b] if 0 <= a < image.shape[0] and 0 <= b < image.shape[1] else value
            if value == value:
                light = (value - sky) * down * across[j - column + half]
                sums[0] += light
                sums[1] += light * (i - y)
                sums[2] += light * (j - x)
                sums[3] += light * (i - y) ** 2
                sums[4] += light * (j - x) ** 2
                sums[5] += light * (i - y) * (j - x)


@compiled
def _describe_top(image: Array, row: int, column: int, y: float, x: float, reach: int, sky: float, out: Array) -> None:
    """The brightest pixel by the peak, how many are as bright, its faintest neighbour, and the nearest bad pixel."""
    top, i0, j0 = -np.inf, row, column
    for i in range(max(row - 1, 0), min(row + 2, image.shape[0])):
        for j in range(max(column - 1, 0), min(column + 2, image.shape[1])):
            if image[i, j] > top:
                top, i0, j0 = image[i, j], i, j
    plateau, weakest, nearest = 0, np.inf, np.inf
    for i in range(max(row - reach, 0), min(row + reach + 1, image.shape[0])):
        for j in range(max(column - reach, 0), min(column + reach + 1, image.shape[1])):
            if image[i, j] != image[i, j]:
                nearest = min(nearest, np.hypot(i - y, j - x))
            elif abs(i - i0) + abs(j - j0) == 1:
                weakest = min(weakest, image[i, j] - sky)
            plateau += image[i, j] - sky > 0.96 * (top - sky)
    out[8], out[9], out[10], out[11] = top - sky, plateau, weakest, nearest


@compiled
def _skirt(image: Array, row: int, column: int, reach: int, level: float) -> float:
    """The mean of the pixels that lie below `level` and beside one above it, without the brightest of them."""
    total, highest, count = 0.0, -np.inf, 0
    for i in range(max(row - reach, 1), min(row + reach + 1, image.shape[0] - 1)):
        for j in range(max(column - reach, 1), min(column + reach + 1, image.shape[1] - 1)):
            if image[i, j] < level <= max(image[i - 1, j], image[i + 1, j], image[i, j - 1], image[i, j + 1]):
                total, highest, count = total + image[i, j], max(highest, image[i, j]), count + 1
    return (total - highest) / (count - 1) if count > 3 else np.inf


@compiled
def measure_sources(image: Array, smooth: Array, rows: Array, columns: Array, out: Array) -> None:
    """Fill a row of `out` with `COLUMNS` for each peak that is the highest of its source.

    The moments use a round Gaussian weight that adapts to the source, over the sky just around it.
    """
    marks, queue, sums = np.zeros(image.shape, np.int32), np.empty((LARGEST_OUTLINE, 2), np.int64), np.empty(6)
    for k in range(len(rows)):
        y, x, spread = _outline(smooth, marks, queue, k + 1, rows[k], columns[k])
        if spread < 0:
            continue
        weight = max(SMALLEST_WEIGHT_VARIANCE, spread - 0.5)
        # The weight may not grow onto a neighbour or a nebula.
        widest, sky, roughness, yy, xx = 2.5 * weight, 0.0, 0.0, 0.0, 0.0
        for step in range(12):
            if step % 4 == 0:
                sky, roughness = _surroundings(image, y, x, WEIGHT_REACH * np.sqrt(weight))
            _add_moments(image, y, x, weight, sky, sums)
            if not sums[0] > 0:
                break
            down, across = sums[1] / sums[0], sums[2] / sums[0]
            yy, xx = sums[3] / sums[0] - down**2, sums[4] / sums[0] - across**2
            out[k, 2], out[k, 3], out[k, 4], out[k, 5] = sums[0], yy, xx, sums[5] / sums[0] - down * across
            out[k, 6], out[k, 7] = weight, roughness
            y, x = y + min(max(1.5 * down, -1), 1), x + min(max(1.5 * across, -1), 1)
            wanted = min(max(yy + xx, SMALLEST_WEIGHT_VARIANCE), widest)
            if abs(wanted / weight - 1) < 5e-3 and abs(down) + abs(across) < 2e-3 and (step > 3 or wanted == weight):
                break
            weight = wanted
        out[k, 0], out[k, 1] = y, x
        reach = int(2 * np.sqrt(weight)) + 1
        _describe_top(image, rows[k], columns[k], y, x, reach, sky, out[k])
        out[k, 12] = _skirt(image, rows[k], columns[k], reach, sky + _BODY_LEVEL * out[k, 8]) - sky
