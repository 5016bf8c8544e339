"""Choosing, among a frame's sources, the stars that can make a PSF."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from solver.base.arrays import Array, mad_sigma
from solver.io.find.detection import REACH, detect, measure
from solver.io.read.frames import Frame

MAX_STARS = 200

_LISTED_SNR = 5.0
_USABLE_SNR = 10.0
_GOOD_SNR = 20.0
_ENOUGH = 15
# The variance across a source, in pixels squared. A star with a FWHM of one pixel has at least 0.09.
_MIN_WIDTH = 0.06

_WIDER, _ELONGATED, _COSMIC_RAY = "wider than the stars", "elongated", "cosmic ray or hot pixel"


@dataclass(frozen=True, eq=False)
class Candidates:
    """The sources of a frame, the brightest first.

    Attributes:
        positions: (n, 2) as (row, column).
        flux: In the frame's unit, of the Gaussian that fits each.
        size: The FWHM of that Gaussian, in pixels.
        snr: Flux over its background noise.
        reasons: Why each is passed over; empty where it is accepted.
        stamp_size: The side of stamp that suits these stars.
    """

    positions: Array
    flux: Array
    size: Array
    snr: Array
    reasons: tuple[str, ...]
    stamp_size: int

    @property
    def accepted(self) -> Array:
        return np.array([not reason for reason in self.reasons], bool)


def find_stars(
    frame: Frame, *, size: int | None = None, max_stars: int = MAX_STARS, varying: bool = False
) -> Candidates:
    """Find sources of any FWHM from 1 to 10 pixels, and accept the brightest clean, isolated stars.

    Stars are told from galaxies and cosmic rays by sharing one size, whatever their brightness. With `varying`,
    their size and stretch may change smoothly over the frame, which keeps the corners' stars for a map.
    """
    peaks = detect(frame)
    sources = _distinct(peaks)
    reasons, fwhm = _vet(sources, varying)
    like_stars = reasons == ""
    # In a crowded field, give up first the outer wings and then strict isolation, rather than the stars.
    roomy, tight = size or stamp_size(fwhm), size or stamp_size(fwhm, crowded=True)
    for side, share in ((roomy, 0.1), (tight, 0.1), (tight, 0.5)):
        isolated = ~_has_neighbour(sources, peaks, fwhm, side, share)
        if np.sum(like_stars & isolated) >= min(_ENOUGH, like_stars.sum() / 2):
            break
    margin = np.minimum(sources["position"], np.array(frame.shape) - 1 - sources["position"]).min(axis=1)
    can_spare = np.sum(like_stars & isolated & (margin >= side // 2)) >= _ENOUGH
    _reject(reasons, margin < (side // 2 if can_spare else side / 4), "at the edge")
    _reject(reasons, ~isolated, "close neighbour")
    _reject(reasons, np.cumsum(reasons == "") > max_stars, "enough brighter stars")
    positions = np.round(sources["position"], 2)
    return Candidates(positions, sources["flux"], sources["size"], sources["snr"], tuple(reasons), side)


def not_stars(data: Array) -> tuple[int, ...]:
    """Which of a catalogue's stamps to leave out, if they show every kind of source; none if they show stars.

    The solver copes with a few galaxies among stars, but not with a few stars among galaxies.
    """
    around = np.pad(data, [(0, 0), (REACH, REACH), (REACH, REACH)])
    row, column = data.shape[1] // 2, data.shape[2] // 2
    noise = np.nan_to_num(mad_sigma(data.reshape(len(data), -1)))
    with np.errstate(invalid="ignore", divide="ignore"):
        sources = measure(around[:, row : row + 2 * REACH + 1, column : column + 2 * REACH + 1], noise)
    order = np.array([k for k in np.argsort(-sources["flux"]) if np.isfinite(sources["size"][k])], int)
    reasons, _ = _vet(sources[order])
    unlike = np.isin(reasons, (_WIDER, _ELONGATED, _COSMIC_RAY))
    if np.sum(reasons == "") < 5 or unlike.sum() < max(_ENOUGH, np.sum(reasons == "") / 3):
        return ()
    return tuple(np.setdiff1d(np.arange(len(data)), order[reasons == ""]).tolist())


def _reject(reasons: Array, which: Array, reason: str) -> None:
    reasons[which & (reasons == "")] = reason


def _vet(sources: Array, varying: bool = False) -> tuple[Array, float]:
    """Why each source, taken alone, is no good star; and the stars' FWHM. They come by falling flux."""
    reasons = np.full(len(sources), "", object)
    reject = partial(_reject, reasons)
    reject(sources["plateau"] > 0, "saturated")
    reject(~(sources["snr"] >= _USABLE_SNR), "too faint")
    reject(sources["narrowest"] < _MIN_WIDTH, _COSMIC_RAY)
    reject(sources["nearest_bad"] <= np.maximum(1.5, 0.6 * sources["size"]), "bad pixel in the core")
    if np.sum((reasons == "") & (sources["snr"] >= _GOOD_SNR)) >= 5:
        reject(sources["snr"] < _GOOD_SNR, "too faint")
    if not np.any(reasons == ""):
        return reasons, 2.0
    fwhm, tolerance = _stellar_size(sources[reasons == ""])
    from_noise = 2 / np.maximum(sources["snr"], 1)
    excess = np.log(np.maximum(sources["size"], 1e-3) / fwhm)
    ellipticity = sources["ellipticity"]
    if varying:
        measures = np.column_stack([excess, ellipticity])
        measures -= _trend(sources["position"], measures, reasons == "", tolerance + from_noise)
        excess, ellipticity = measures[:, 0], measures[:, 1:]
    reject(excess > tolerance + from_noise, _WIDER)
    reject(excess < -tolerance - from_noise, "narrower than the stars")
    usual = np.median(ellipticity[reasons == ""], axis=0)
    stretch = np.hypot(*(ellipticity - usual).T)
    # Undersampled stars scatter widely with their phase, and a fixed limit would throw away the phases needed most.
    reject(stretch > max(0.12, 3 * np.median(stretch[reasons == ""])) + from_noise, _ELONGATED)
    reject(sources["flux"] > _linear_limit(sources[reasons == ""]), "saturated")
    return reasons, fwhm


def _trend(positions: Array, measures: Array, clean: Array, tolerances: Array) -> Array:
    """A quadratic in position through each measure of the stars, grown from those whose first measure is near 0."""
    y, x = ((positions - positions.mean(axis=0)) / max(np.ptp(positions, axis=0).max(), 1)).T
    terms, trend = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y]), np.zeros_like(measures)
    for _ in range(8):
        stars = clean & (np.abs(measures - trend)[:, 0] <= tolerances)
        if stars.sum() < _ENOUGH:
            break
        used = terms if stars.sum() >= 2 * _ENOUGH else terms[:, :3]
        weights = 1 / tolerances[stars, None]
        trend = used @ np.linalg.lstsq(used[stars] * weights, measures[stars] * weights)[0]
    return trend


def stamp_size(fwhm: float, *, crowded: bool = False) -> int:
    """An odd side that holds the wings and some sky."""
    return 2 * math.ceil(2.5 * fwhm + 2 if crowded else 3.5 * fwhm + 4) + 1


def _distinct(peaks: Array) -> Array:
    """The measured peaks that stand for a source of their own, by falling flux."""
    from scipy.spatial import KDTree

    sources = peaks[(peaks["snr"] >= _LISTED_SNR) & np.isfinite(peaks["size"])]
    # The weight of a peak on the flank of a brighter source slides onto that source.
    sources = sources[np.hypot(*(sources["position"] - sources["peak"]).T) <= 1 + 0.3 * sources["size"]]
    twins = KDTree(sources["position"]).query_pairs(1.0, output_type="ndarray")
    sources = np.delete(sources, twins[:, 1])
    return sources[np.argsort(-sources["flux"], kind="stable")]


def _stellar_size(voters: Array) -> tuple[float, float]:
    """The FWHM that the most bright sources share, and how far from it, as a log ratio, a star may lie."""
    voters = voters[:2000]
    sizes = np.log(voters["size"])
    # Undersampled stars differ in measured size with their phase.
    widths = 0.04 + 0.06 / voters["size"] ** 2
    # Light spreads to every side, and the charge of a cosmic ray seldom does.
    say = np.sqrt(np.minimum(voters["snr"], 1000)) * np.where(voters["weakest_side"] > 3, 1, 0.03)
    support = (say * np.exp(-0.5 * ((sizes[:, None] - sizes) / widths) ** 2)).sum(axis=1)
    best = int(support.argmax())
    near = sizes[np.abs(sizes - sizes[best]) <= 3 * widths[best]]
    return float(np.exp(np.median(near))), float(max(3 * mad_sigma(near), 2 * widths[best]))


def _linear_limit(stars: Array) -> float:
    """The flux above which the stars swell, as they do when the detector nears saturation."""
    if len(stars) < 2 * _ENOUGH:
        return np.inf
    sizes = np.log(stars["size"][:MAX_STARS])
    running = np.median(np.lib.stride_tricks.sliding_window_view(sizes, 5), axis=1)
    swollen = running > np.median(sizes) + max(0.03, mad_sigma(sizes))
    return float(stars["flux"][swollen.argmin() + 2]) if swollen[0] else np.inf


def _has_neighbour(sources: Array, peaks: Array, fwhm: float, side: int, share: float) -> Array:
    """Whether a peak of over `share` of a source's height blends with it, or one of thrice that is in its stamp."""
    from scipy.spatial import KDTree

    pairs = KDTree(sources["position"]).sparse_distance_matrix(
        KDTree(peaks["peak"]), side / 2 + fwhm / 2, p=np.inf, output_type="ndarray"
    )
    star, other = sources[pairs["i"]], peaks[pairs["j"]]
    distance = np.hypot(*(star["position"] - other["peak"]).T)
    limit = np.where(distance < 2 * fwhm + 2, share, min(3 * share, 1)) * star["height"]
    disturbing = (distance > max(0.8 * fwhm, 1.5)) & (other["height"] > limit)
    return np.isin(np.arange(len(sources)), pairs["i"][disturbing])
