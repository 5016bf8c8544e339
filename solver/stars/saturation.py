"""Saturation, which shows as a ceiling: a flat top, or one highest level that several stars share."""

import numpy as np

from solver.base.arrays import Array
from solver.stars.pixels import distances

# The keywords that give the level at which a detector saturates, or stops being linear.
SATURATION_KEYWORDS = ("SATURATE", "SATURATA", "SATURATB", "SATLEVEL", "SATURLEV", "SATLEV", "SATUR", "MAXLIN")
# In sigmas. No detector's ceiling is lower.
BRIGHT = 30.0
# A clipped core is level to this fraction of the noise; a star's own top is so by chance only.
LEVEL = 1e-3
# A flat field roughens a frame's ceiling by about this fraction, and a detector bends from this share of it.
ROUGHNESS, LINEAR_SHARE = 0.01, 0.8


def ceilings(tops: Array, is_flat: Array, could_share: Array, tolerance: float) -> Array:
    """The levels at which stars are clipped: that of each flat top, and the highest if three stars share it."""
    is_highest = could_share & (tops >= (1 - tolerance) * tops.max())
    return np.asarray(tops[is_flat | (is_highest & (is_highest.sum() >= 3))])


def saturated_sources(sources: Array, sound: Array, stated: float) -> Array:
    """True for the `PEAK` records of a frame that are near its ceiling, or near the one that its header states."""
    if not sound.any():
        return sound
    # A star between four pixels lights them equally, and a wide one has this many within 4% of its peak.
    natural = 4 + 0.12 * sources["size"] ** 2 * (1 + 30 * np.hypot(*sources["ellipticity"].T) ** 2)
    is_flat, levels = sources["plateau"] > natural, sources["level"][sound]
    is_high = sources["top"] > LINEAR_SHARE * sources["top"][sound].max()
    # Where the fainter sources are flat too, as donuts are, that is the PSF's own shape.
    fainter = sound & ~is_high & (sources["snr"] > BRIGHT)
    is_own_shape = np.mean(is_flat[fainter]) > 0.5 if fainter.any() else np.all(sources["size"][sound & is_high] > 8)
    found = ceilings(
        levels, (is_flat & is_high)[sound], (is_high & (sources["plateau"] > natural - 2))[sound], ROUGHNESS
    )
    # A level that the frame far exceeds is from before it was scaled.
    is_past_stated = (sources["level"] >= 0.95 * stated) & (levels.max() < 1.5 * stated)
    return np.asarray(is_past_stated | (is_high & (len(found) > 0 and not is_own_shape)))


def saturated_pixels(data: Array, significance: Array, peaks: Array, fwhm: float) -> Array:
    """True for the pixels of stamps that sit exactly at a ceiling. Each stamp may have its own."""
    near = (distances(peaks, data.shape[1:]) <= 3 * max(fwhm, 1.5)) & np.isfinite(data) & (significance > BRIGHT)
    tops = np.where(near, data, -np.inf).max(axis=(1, 2))
    with np.errstate(invalid="ignore", divide="ignore"):
        tolerance = LEVEL * (tops - np.fmin.reduce(data, axis=(1, 2))) / significance.max(axis=(1, 2))
        at_top = near & (data >= (tops - tolerance)[:, None, None])
    # Up to four pixels of a noise-free symmetric star are equal, and whole counts tie by chance on a broad top.
    whole = (data == np.rint(data)).sum(axis=(1, 2)) > data[0].size / 2
    quiet = significance.max(axis=(1, 2)) > 1e4
    is_flat = at_top.sum(axis=(1, 2)) >= np.where(quiet | (whole & (fwhm > 4)), 5, 3)
    could_share = np.isfinite(tops) & (tops.min() < tops.max() and not quiet.all())
    return np.asarray(at_top & np.isin(tops, ceilings(tops, is_flat, could_share, 0))[:, None, None])
