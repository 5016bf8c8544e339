"""Telling the stars among a frame's sources.

Stars are the smallest things that light makes in an image, and share one size and shape whatever their brightness.
Rubin's object-size star selector and PSFEx (Bertin 2011) rest on the same fact.
"""

from typing import NamedTuple

import numpy as np

from solver.base.arrays import Array, mad_sigma

WIDER, NARROWER, ELONGATED = "wider than the stars", "narrower than the stars", "elongated"
COSMIC_RAY, SATURATED, FAINT, DAMAGED = "cosmic ray or hot pixel", "saturated", "too faint", "bad pixel in the core"

USABLE_SNR, GOOD_SNR = 10.0, 20.0
ENOUGH = 15
MOST_VOTERS = 600
_SEEDS = 150
# The FWHM across a source, in pixels. A star with a FWHM of one pixel measures at least 0.7.
NARROWEST = 0.6
# A smaller sequence wins over a stronger one if it has this share of its support.
LEAST_SUPPORT = 0.12
# The log likelihood that a sequence must gain. Three bright stars gain this much, and chance clusters seldom do.
CONVINCING = 10.0
# Short cosmic rays come in a few shapes, so an elongated sequence must gain more.
_DOUBT_PER_ELLIPTICITY = 25.0
# The scales in log size, e1 and e2 over which galaxies and cosmic rays are spread smoothly.
_SMOOTH = (0.15, 0.06, 0.06)
# Sources whose log sizes all scatter by less than this are of one kind.
_ALL_ALIKE = 0.05
# The range of the stars' own scatter in each of those.
_TIGHTEST, _LOOSEST = 0.006, 0.025
# The keywords that give the level at which a detector saturates, or stops being linear.
SATURATION_KEYWORDS = ("SATURATE", "SATURATA", "SATURATB", "SATLEVEL", "SATURLEV", "SATLEV", "SATUR", "MAXLIN")


class Sequence(NamedTuple):
    """Why each source is no good star, or ""; the stars' FWHM and their FWHM across; and whether they convince."""

    reasons: Array
    fwhm: float
    minor: float
    is_convincing: bool


def reject(reasons: Array, which: Array, reason: str) -> None:
    reasons[which & (reasons == "")] = reason


def stellar_sequence(sources: Array, saturation: float = np.inf, *, varying: bool = False) -> Sequence:
    """Of `PEAK` records that come by falling flux. With `varying`, size and shape may change over the frame."""
    reasons = np.full(len(sources), "", object)
    reject(reasons, ~(sources["snr"] >= USABLE_SNR), FAINT)
    reject(reasons, (sources["minor"] < NARROWEST) | (sources["hard_edged"] > 0), COSMIC_RAY)
    reject(reasons, _saturated(sources, reasons == "", saturation), SATURATED)
    reject(reasons, sources["nearest_bad"] <= np.maximum(1.2, 0.5 * sources["minor"]), DAMAGED)
    if np.sum((reasons == "") & (sources["snr"] >= GOOD_SNR)) >= 5:
        reject(reasons, sources["snr"] < GOOD_SNR, FAINT)
    if not np.any(reasons == ""):
        return Sequence(reasons, 2.0, 2.0, False)
    measures = np.column_stack([np.log(np.maximum(sources["size"], 1e-3)), sources["ellipticity"]])
    from_noise = 2 / np.maximum(sources["snr"], 1)
    voters = np.flatnonzero(reasons == "")
    voters = voters[np.argsort(-sources["snr"][voters], kind="stable")[:MOST_VOTERS]]
    middle, scatter, is_convincing = _smallest_cluster(measures[voters], sources["snr"][voters])
    usual, spread = np.median(measures[voters], axis=0), float(mad_sigma(measures[voters, 0]))
    # A star's rings widen its measure at some phases, so the narrower stars show how aliased they are.
    aliasing, if_all_stars = _aliasing(middle[0]), _aliasing(usual[0] - spread / 2)
    if len(voters) >= 5 and abs(usual[0] - middle[0]) < 2.5 * spread < 2.5 * (_ALL_ALIKE + 1.4 * if_all_stars):
        # Nearly all are stars, and the tight cluster was just those of one phase or one corner of the frame.
        middle, scatter, aliasing, is_convincing = usual, max(scatter, 1.3 * spread), if_all_stars, True
    tolerance = max(2.5 * scatter, 2 * aliasing, 0.04 * varying)
    offsets = measures - middle
    if varying:
        offsets -= _trend(sources["position"], offsets, reasons == "", tolerance + from_noise)
    reject(reasons, offsets[:, 0] > tolerance + from_noise, WIDER)
    reject(reasons, offsets[:, 0] < -tolerance - from_noise, NARROWER)
    stretch = np.hypot(*offsets[:, 1:].T)
    # Undersampled stars scatter widely with their phase, and a fixed limit would throw away the phases needed most.
    limit = np.clip(3 * np.median(stretch[reasons == ""]), 0.12, 0.12 + 2 * aliasing + 0.2 * varying)
    reject(reasons, stretch > limit + from_noise, ELONGATED)
    reject(reasons, sources["flux"] > _linear_limit(sources[reasons == ""]), SATURATED)
    stars = sources[reasons == ""]
    minor = float(np.median(stars["minor"])) if len(stars) else 2.0
    return Sequence(reasons, float(np.exp(middle[0])), minor, is_convincing)


def _phase_scatter(log_size: Array | float) -> Array:
    """How much the measures of undersampled stars differ with their phase."""
    return np.asarray(0.05 * np.exp(-2 * np.asarray(log_size)))


def _aliasing(log_size: float) -> float:
    """The most that they can differ, as they do on pixels that sample a point."""
    return min(0.15, 1.5 * float(np.exp(-6 * log_size)))


def _smallest_cluster(measures: Array, snr: Array) -> tuple[Array, float, bool]:
    """The log size and ellipticity that the stars share, their scatter in log size, and whether they stand out."""
    middles, scatters, evidence = _clusters(measures, snr)
    evidence -= _DOUBT_PER_ELLIPTICITY * np.hypot(*middles[:, 1:].T)
    could_be_star = (snr > 100) & (np.hypot(*measures[:, 1:].T) < 0.1) & (measures[:, 0] > np.log(1.8))
    # Light makes nothing smaller than a star, so each such source below a cluster tells against it.
    is_below = measures[could_be_star, 0] < middles[:, :1] - 0.15
    evidence -= CONVINCING / 2 * is_below.sum(axis=1)
    # A few odd sources below a rich sequence are what is left of the cosmic rays.
    credible = evidence >= max(CONVINCING, LEAST_SUPPORT * evidence.max())
    if LEAST_SUPPORT * evidence.max() < CONVINCING and not np.any(credible & (scatters < _LOOSEST)):
        # With nothing better than a loose cluster, one star is enough.
        credible |= could_be_star[:_SEEDS]
        credible[evidence.argmax()] = True
    best = int(np.where(credible, middles[:, 0], np.inf).argmin())
    return middles[best], float(scatters[best]), bool(evidence[best] >= CONVINCING)


def _clusters(measures: Array, snr: Array) -> tuple[Array, Array, Array]:
    """From each bright source, fit one tight cluster over the smooth spread of all, by expectation maximisation.

    Returns each cluster's middle, its scatter in log size, and the log likelihood that it gains. The source that gains
    most is left out of that sum, since any source alone makes a cluster.
    """
    middles, noise = measures[:_SEEDS], 1 / snr**2
    widths = np.sqrt(np.square(_SMOOTH) + (noise + _phase_scatter(measures[:, 0]) ** 2)[:, None])
    apart = np.square((measures[:, None] - measures) / widths).sum(axis=2)
    smooth = (np.exp(-0.5 * apart) / widths.prod(axis=1)).mean(axis=1)
    floor = (_TIGHTEST + _phase_scatter(middles[:, :1])) ** 2
    in_size, in_shape, share = 2 * floor, 2 * floor, np.full_like(floor, 0.1)
    for _ in range(15):
        off_size = (measures[:, 0] - middles[:, :1]) ** 2
        off_shape = (measures[:, 1] - middles[:, 1:2]) ** 2 + (measures[:, 2] - middles[:, 2:]) ** 2
        size_variance, shape_variance = in_size + noise, in_shape + noise
        tight = np.exp(-0.5 * (off_size / size_variance + off_shape / shape_variance))
        tight *= share / (np.sqrt(size_variance) * shape_variance * smooth)
        belongs = tight / (tight + 1 - share) + 1e-12
        weights = belongs * np.sqrt(snr) / size_variance
        weights /= weights.sum(axis=1, keepdims=True)
        middles = weights @ measures
        in_size = np.clip((weights * (off_size - noise)).sum(axis=1, keepdims=True), floor, floor + _LOOSEST**2)
        in_shape = np.clip((weights * (off_shape / 2 - noise)).sum(axis=1, keepdims=True), floor, floor + _LOOSEST**2)
        gains, share = np.log(tight + 1 - share), np.minimum(belongs.mean(axis=1, keepdims=True), 0.99)
    return middles, np.sqrt(in_size[:, 0]), gains.sum(axis=1) - gains.max(axis=1)


def _saturated(sources: Array, sound: Array, stated: float) -> Array:
    """The sources near the frame's ceiling, which shows as flat tops even after a flat field has roughened it."""
    if not sound.any():
        return np.zeros(len(sources), bool)
    highest = sources["level"][sound].max()
    at_top = sound & (sources["top"] > 0.85 * sources["top"][sound].max())
    # A star between four pixels lights them equally, and a wide one has this many within 4% of its peak.
    natural = 4 + 0.12 * sources["size"] ** 2 * (1 + 30 * np.hypot(*sources["ellipticity"].T) ** 2)
    is_flat = sources["plateau"] > natural
    is_shared = (
        np.sum(at_top & (sources["plateau"] > natural - 2)) >= 3
        and np.ptp(np.sort(sources["level"][at_top])[-3:]) < 0.01 * highest
    )
    fainter = sound & ~at_top & (sources["snr"] > GOOD_SNR)
    # Where the fainter sources are flat too, as donuts are, that is the PSF's own shape.
    is_own_shape = (np.mean(is_flat[fainter]) > 0.5) if fainter.any() else np.all(sources["size"][at_top] > 8)
    has_ceiling = (is_shared or np.any(is_flat & at_top)) and not is_own_shape
    # A level that the frame far exceeds is from before it was scaled.
    past_stated = (sources["level"] >= 0.95 * stated) & (highest < 1.5 * stated)
    return np.asarray(past_stated | (has_ceiling & (sources["top"] > 0.8 * sources["top"][sound].max())))


def _trend(positions: Array, measures: Array, clean: Array, tolerances: Array) -> Array:
    """A quadratic in position through each measure of the stars, grown from those whose first measure is near 0."""
    y, x = ((positions - positions.mean(axis=0)) / max(np.ptp(positions, axis=0).max(), 1)).T
    terms, trend = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y]), np.zeros_like(measures)
    for _ in range(8):
        stars = clean & (np.abs(measures - trend)[:, 0] <= tolerances)
        if stars.sum() < ENOUGH:
            break
        used = terms if stars.sum() >= 2 * ENOUGH else terms[:, :3]
        weights = 1 / tolerances[stars, None]
        trend = used @ np.linalg.lstsq(used[stars] * weights, measures[stars] * weights)[0]
    return trend


def _linear_limit(stars: Array) -> float:
    """The flux above which the stars swell, as they do when the detector nears saturation."""
    if len(stars) < 2 * ENOUGH:
        return np.inf
    sizes = np.log(stars["size"][:200])
    running = np.median(np.lib.stride_tricks.sliding_window_view(sizes, 5), axis=1)
    swollen = running > np.median(sizes) + max(0.03, mad_sigma(sizes))
    return float(stars["flux"][swollen.argmin() + 2]) if swollen[0] else np.inf
