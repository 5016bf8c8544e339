"""Telling a group of unusual stars, which is evidence about the PSF, from scattered impostors, which are not."""

import numpy as np
from scipy.spatial import KDTree

from solver.base.arrays import Array, mad_sigma
from solver.data.properties import is_known

# A star's peers are the nearest few. At a straight seam half of them lie on its own side, and in a corner a quarter.
PEERS, FEWEST_SHARING = 8, 3
# Galaxies spread over more than this fraction of their own deviation, and the stars of one place seldom do.
LIKENESS = 0.35
# Widths are two populations from this separation, in their joint scatter. One even spread gives 2, split anywhere.
SEPARATION, FEWEST_IN_POPULATION = 5.0, 5
# In log FWHM. The mean of two PSFs this far apart is 2% from each, where a PSF stops being good.
LEAST_DIFFERENCE = 0.04
# The chance at which a gap among the stars counts, and its least radius over the frame's side.
GAP_CHANCE, SMALLEST_GAP = 1e-3, 0.25


def shared_with_peers(odd: Array, deviations: Array, errors: Array, values: Array, names: Array | None) -> Array:
    """For the stars numbered `odd`, whether their peers in a property deviate as they do.

    `deviations` and `errors` are (n, measures), and `values` is (n,) text or (n, axes) numbers. Other images of a star,
    which share one of the `names`, are no peers of it.
    """
    names = np.arange(len(values)) if names is None else names
    is_self = (names[odd, None] == names) & is_known(names)
    is_self[np.arange(len(odd)), odd] = True
    if values.ndim == 1:
        is_peer = (values[odd, None] == values) & (values != "")
    else:
        apart = np.nan_to_num(np.linalg.norm(values[odd, None] - values, axis=2), nan=np.inf)
        apart[is_self] = np.inf
        is_peer = (apart <= np.sort(apart, axis=1)[:, [min(PEERS, len(values)) - 1]]) & np.isfinite(apart)
    is_peer &= ~is_self
    differences = np.maximum(np.abs(deviations[odd, None] - deviations) - np.minimum(errors, errors[odd, None]), 0)
    is_alike = np.linalg.norm(differences, axis=2) < LIKENESS * np.linalg.norm(deviations[odd], axis=1)[:, None]
    return np.asarray(np.sum(is_peer & is_alike, axis=1) >= np.maximum(FEWEST_SHARING, is_peer.sum(axis=1) / 3))


def odd_levels(texts: Array, is_rejected: Array, deviations: Array, far: float) -> Array:
    """True for all the stars of a filter or a chip of which most are rejected, or a third if they lie `far` off.

    Very sharp stars deviate from a wider PSF each in its own way, by its phase, so no likeness is asked of them.
    """
    found = np.zeros(len(texts), bool)
    for text in np.unique(texts[is_rejected & (texts != "")]):
        rejected = is_rejected[is_own := texts == text]
        share = 1 / 3 if np.linalg.norm(np.median(deviations[is_own], axis=0)) > far else 1 / 2
        found |= is_own & (rejected.mean() > share and rejected.sum() >= FEWEST_SHARING)
    # What most stars have is no oddity.
    return found & (found.mean() < 0.5)


def two_populations(log_widths: Array) -> float | None:
    """The log width that parts two tight populations, if there are two."""
    widths = np.sort(log_widths)
    fewest = max(FEWEST_IN_POPULATION, len(widths) // 12)
    # They part at one of the widest gaps.
    for k in fewest + np.argsort(-np.diff(widths)[fewest - 1 : len(widths) - fewest])[:5]:
        scatter = np.hypot(mad_sigma(widths[:k]), mad_sigma(widths[k:]))
        if np.median(widths[k:]) - np.median(widths[:k]) > max(LEAST_DIFFERENCE, SEPARATION * scatter):
            return float(widths[k - 1] + widths[k]) / 2
    return None


def uncovered_part(in_use: Array, left_out: Array) -> Array:
    """The places of the bright sources in the largest part of a frame that has no star in use; none if it is chance."""
    if not (len(in_use) and len(left_out)):
        return np.empty((0, 2))
    side = np.ptp(np.vstack([in_use, left_out]), axis=0).max()
    radii, sources = KDTree(in_use).query(left_out)[0], KDTree(left_out)
    counts = sources.query_ball_point(left_out, radii, return_length=True) * (radii > SMALLEST_GAP * side)
    # The chance that so many sources in a row are left out, about any of them.
    if len(left_out) * (len(left_out) / (len(left_out) + len(in_use))) ** counts.max() > GAP_CHANCE:
        return np.empty((0, 2))
    return np.asarray(left_out[sources.query_ball_point(left_out[counts.argmax()], radii[counts.argmax()])])


def gap_text(places: Array, name: str) -> str:
    y, x = np.median(places, axis=0)
    return (
        f"No star is in use around x = {x:.0f}, y = {y:.0f} of {name}, though {len(places)} bright sources lie there, "
        "so this PSF may not hold there; if they are stars, list them and solve that part on its own."
    )
