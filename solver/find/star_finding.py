"""Choosing, among a frame's sources, the stars that can make a PSF."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from solver.base.arrays import Array, mad_sigma
from solver.base.warning import WarningText
from solver.find import sequence
from solver.find.detection import detect, measure_stamps
from solver.find.sequence import ENOUGH, reject, stellar_sequence
from solver.io.files.fits_file import keyword
from solver.io.read.frames import Frame

MAX_STARS = 200

_LISTED_SNR = 5.0
# Stars with neighbours are taken as well, until there are this many. A map has a use for them all.
_PLENTY = 100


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
        warnings: Raised where no sequence of stars is convincing.
        blanked: (n, 2) bright peaks beside bad pixels, as on the rim of a star whose saturated core is masked.
    """

    positions: Array
    flux: Array
    size: Array
    snr: Array
    reasons: tuple[str, ...]
    stamp_size: int
    warnings: tuple[WarningText, ...] = ()
    blanked: Array = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def accepted(self) -> Array:
        return np.array([not reason for reason in self.reasons], bool)


def find_stars(
    frame: Frame, *, size: int | None = None, max_stars: int = MAX_STARS, varying: bool = False
) -> Candidates:
    """Find the sources of a frame, and accept the brightest clean stars.

    With `varying`, their size and stretch may change smoothly over the frame, which keeps the corners' stars for a map.
    """
    peaks = detect(frame)
    sources = _distinct(peaks)
    reasons, fwhm, minor, is_convincing = stellar_sequence(sources, _saturation_level(frame), varying=varying)
    like_stars = reasons == ""
    # In a crowded field, give up the outer wings rather than the stars.
    for side in (size or stamp_size(fwhm, minor), size or stamp_size(fwhm, minor, crowded=True)):
        blended, crowded = _neighbours(sources, peaks, fwhm, minor, side)
        if np.sum(like_stars & ~crowded) >= min(ENOUGH, like_stars.sum() / 2):
            break
    margin = np.minimum(sources["position"], np.array(frame.shape) - 1 - sources["position"]).min(axis=1)
    can_spare = np.sum(like_stars & ~blended & (margin >= side // 2)) >= ENOUGH
    reject(reasons, margin < (side // 2 if can_spare else side / 4), "at the edge")
    if np.any((reasons == "") & ~blended):
        reject(reasons, blended, "close neighbour")
    # The solver fits and subtracts neighbours, but a star that has none is better still.
    room = (max_stars if varying else min(max_stars, _PLENTY)) - np.sum((reasons == "") & ~crowded)
    reject(reasons, crowded & (np.cumsum((reasons == "") & crowded) > room), "close neighbour")
    reject(reasons, np.cumsum(reasons == "") > max_stars, "enough brighter stars")
    positions, taken = np.round(sources["position"], 2), np.flatnonzero(reasons == "")
    warnings = () if is_convincing or not len(taken) else (_no_sequence(frame.name, positions[taken], fwhm),)
    is_high = peaks["height"] > (np.median(sources["height"][taken]) if len(taken) else np.inf)
    blanked = peaks["peak"][is_high & (peaks["nearest_bad"] <= 1.5 + fwhm)]
    return Candidates(
        positions, sources["flux"], sources["size"], sources["snr"], tuple(reasons), side, warnings, blanked
    )


def not_stars(data: Array) -> tuple[int, ...]:
    """Which of a catalogue's stamps to leave out, if they show every kind of source; none if they show stars.

    The solver copes with a few galaxies among stars, but not with a few stars among galaxies.
    """
    sources = measure_stamps(data, np.nan_to_num(mad_sigma(data.reshape(len(data), -1))))
    order = np.array([k for k in np.argsort(-sources["flux"]) if np.isfinite(sources["size"][k])], int)
    reasons = stellar_sequence(sources[order]).reasons
    unlike = np.isin(reasons, (sequence.WIDER, sequence.ELONGATED, sequence.COSMIC_RAY))
    if np.sum(reasons == "") < 5 or unlike.sum() < max(ENOUGH, np.sum(reasons == "") / 3):
        return ()
    return tuple(np.setdiff1d(np.arange(len(data)), order[reasons == ""]).tolist())


def stamp_size(fwhm: float, minor: float, *, crowded: bool = False) -> int:
    """An odd side that holds the wings and some sky. A trail's wings follow its width, and a donut's stay close."""
    wings = 2.5 * minor + 2 if crowded else 3.5 * minor + 4
    return 2 * math.ceil(min(wings + 1.5 * max(fwhm - 1.2 * minor, 0), 1.2 * fwhm + 28)) + 1


def _saturation_level(frame: Frame) -> float:
    stated = (keyword(frame.header, name) for name in sequence.SATURATION_KEYWORDS)
    return min((float(level) for level in stated if isinstance(level, int | float) and level > 1), default=np.inf)


def _no_sequence(name: str, positions: Array, fwhm: float) -> WarningText:
    y, x = positions[0]
    taken = "source was" if len(positions) == 1 else f"{len(positions)} sources were"
    return WarningText(
        f"{name} shows no convincing sequence of stars, so its smallest clean {taken} taken, with a FWHM of about "
        f"{fwhm:.1f} pixels (the brightest is at x = {x:.0f}, y = {y:.0f}); check that by eye, or list the stars.",
        "no_sequence",
    )


def _distinct(peaks: Array) -> Array:
    """The measured peaks that stand for a source of their own, by falling flux."""
    sources = peaks[(peaks["snr"] >= _LISTED_SNR) & np.isfinite(peaks["size"]) & np.isfinite(peaks["flux"])]
    sources = sources[np.argsort(-sources["flux"], kind="stable")]
    # Whatever lies within a brighter source is part of it: an arc of a donut, or a knot of a trail or a galaxy.
    within = KDTree(sources["position"]).query_ball_point(sources["position"], np.maximum(1.0, 0.6 * sources["size"]))
    return np.delete(sources, [other for k, others in enumerate(within) for other in others if other > k])


def _neighbours(sources: Array, peaks: Array, fwhm: float, minor: float, side: int) -> tuple[Array, Array]:
    """Whether a neighbour is too close or too bright to subtract from each source, and whether it has any of note."""
    # The other peaks of a donut or a trail are its own.
    others = peaks[np.isfinite(peaks["size"]) | np.isnan(peaks["position"][:, 0]) & (fwhm < 5)]
    pairs = KDTree(sources["position"]).sparse_distance_matrix(
        KDTree(others["peak"]), side / 2 + fwhm / 2, p=np.inf, output_type="ndarray"
    )
    star, other = sources[pairs["i"]], others[pairs["j"]]
    distance, ratio = np.hypot(*(star["position"] - other["peak"]).T), other["height"] / star["height"]
    ratio[distance <= max(0.8 * fwhm, 1.5)] = 0
    blending = ratio > np.where(distance < fwhm + 0.7 * minor + 1, 0.1, np.where(distance < 3 * fwhm, 1.5, 5.0))
    crowding = ratio > np.where(distance < 2 * fwhm + 2, 0.1, 0.3)
    blended, crowded = (np.isin(np.arange(len(sources)), pairs["i"][which]) for which in (blending, crowding))
    return blended, crowded
