"""Pairing the stars of two frames, and judging whether chance could have done as well.

A place is the complex number x + iy, so that a turn is a product. Pairs are (n, 2) indices into the two frames.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc

from solver.base.arrays import Array
from solver.io.read.frames import Frame

# In pixels: how far a star may lie from where its neighbours put it, and how far off a WCS is looked for.
_NEAR, _WCS_ERROR = 2.5, 30.0
# Triangles join each of the brightest stars to its neighbours, which suits a partial overlap, and the very brightest
# to each other, which suits a short list.
_BRIGHT, _NEIGHBOURS, _BRIGHTEST = 30, 5, 8
# Sides are compared as log(side + 100), so they may differ by 1.5 pixels and 1.5%.
_SIDE_FLOOR, SIDE_TOLERANCE = 100.0, 0.015
# How often unrelated frames may pass. A WCS already says that two frames show the same sky.
_CHANCE_BY_WCS, _CHANCE_BY_PATTERN = 1e-3, 1e-7
# The median of |log flux ratio| about the frames' own. Unrelated stars that span a factor of ten give 0.67.
_FLUX_SCATTER = 0.4


@dataclass(frozen=True, eq=False)
class Pattern:
    """The places and fluxes of a frame's stars."""

    frame: Frame
    places: Array
    fluxes: Array

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(_plane(self.places))

    @cached_property
    def bright(self) -> Array:
        return np.argsort(-self.fluxes, kind="stable")[:_BRIGHT]

    @cached_property
    def triangles(self) -> tuple[Array, Array]:
        """The (n, 3) corners and the sides that face them, from the shortest, on the scale of `SIDE_TOLERANCE`."""
        places = self.places[self.bright]
        nearest = np.argsort(np.abs(places[:, None] - places), axis=1)[:, 1 : _NEIGHBOURS + 1].tolist()
        found = {tuple(sorted((k, *two))) for k, others in enumerate(nearest) for two in combinations(others, 2)}
        found |= set(combinations(range(min(len(places), _BRIGHTEST)), 3))
        corners = self.bright[np.array(sorted(found), int).reshape(-1, 3)]
        sides = np.abs(self.places[np.roll(corners, 1, axis=1)] - self.places[np.roll(corners, 2, axis=1)])
        return np.take_along_axis(corners, sides.argsort(axis=1), axis=1), np.log(np.sort(sides) + _SIDE_FLOOR)


def pairs_by_wcs(guess: Array, one: Pattern, other: Pattern) -> Array | None:
    """From a `guess` of where the stars of one frame lie on the other, which is right but for a shift."""
    known = np.flatnonzero(np.isfinite(guess))
    known = known[np.argsort(-one.fluxes[known])[: 10 * _BRIGHT]]
    near = KDTree(_plane(guess[known])).sparse_distance_matrix(other.tree, _WCS_ERROR, output_type="ndarray")
    if not len(near):
        return None
    near = near[np.argsort(near["v"])]
    pairs = np.column_stack([known[near["i"]], near["j"]])
    shifts = other.places[pairs[:, 1]] - guess[pairs[:, 0]]
    best = shifts[KDTree(_plane(shifts)).query_ball_point(_plane(shifts), _NEAR / 2, return_length=True).argmax()]
    pairs, moved = _grown(guess, other, pairs[np.abs(shifts - best) <= _NEAR / 2])
    # The number of chance pairs that would have asked for no larger a shift.
    trials = len(known) * len(other.places) * np.pi * (abs(best) + 1) ** 2 / math.prod(other.frame.shape)
    if len(pairs) < min(len(known), len(other.places)):  # some stars speak against it, and any might have been chosen
        trials = max(trials, len(known) * len(other.places))
    return pairs if trials * _chance(moved, one, other, pairs) < _CHANCE_BY_WCS else None


def pairs_by_pattern(one: Pattern, other: Pattern) -> Array | None:
    """For any shift and turn, at the same scale."""
    trials = (len(one.places) * len(other.places)) ** 2
    for seeds in _like_triangles(one, other):
        pairs, moved = _grown(one.places, other, seeds)
        if len(pairs) > 3 and trials * _chance(moved, one, other, pairs) < _CHANCE_BY_PATTERN:
            return pairs
    return None


def more_pairs(one: Pattern, other: Pattern, known: Array) -> Array:
    """All the pairs of two frames, from three or more that are certain."""
    return _grown(one.places, other, known)[0]


def _plane(places: Array) -> Array:
    return np.stack([places.real, places.imag], axis=-1)


def _like_triangles(one: Pattern, other: Pattern) -> Iterator[Array]:
    """The corners of the three pairs of triangles that bring most other stars together."""
    (corners, sides), (other_corners, other_sides) = one.triangles, other.triangles
    like = KDTree(sides).sparse_distance_matrix(KDTree(other_sides), SIDE_TOLERANCE, p=np.inf, output_type="ndarray")
    like = like[np.argsort(like["v"])[:300]]
    seeds = np.stack([corners[like["i"]], other_corners[like["j"]]], axis=-1)
    start, end = one.places[seeds[..., 0]], other.places[seeds[..., 1]]
    origin, target = start.mean(axis=1, keepdims=True), end.mean(axis=1, keepdims=True)
    turns = np.exp(1j * np.angle(np.sum((end - target) * (start - origin).conj(), axis=1, keepdims=True)))
    apart, _ = other.tree.query(_plane((one.places[one.bright] - origin) * turns + target), distance_upper_bound=_NEAR)
    counts = np.isfinite(apart).sum(axis=1)
    return (seeds[k] for k in np.argsort(-counts, kind="stable")[:3] if counts[k] >= 3)


def _terms(places: Array, count: int) -> Array:
    """A shift, a turn and scale, a shear, and distortion of second and third order, as far as `count` pairs allow."""
    z = (places - np.nanmean(places)) / 1000
    w = z.conj()
    used = 1 if count < 3 else 2 if count < 6 else 3 if count < 12 else 6 if count < 25 else 10
    return np.column_stack([np.ones_like(z), z, w, z * z, z * w, w * w, z**3, z * z * w, z * w * w, w**3][:used])


def _grown(start: Array, other: Pattern, pairs: Array) -> tuple[Array, Array]:
    """Fit a map to the pairs and pair the stars afresh, until that settles. Also where the map puts each star."""
    known, moved = np.flatnonzero(np.isfinite(start)), start
    for _ in range(12):
        if not len(pairs):
            break
        terms, own = _terms(start, len(pairs)), pairs[:, 0]
        moved = start + terms @ np.linalg.lstsq(terms[own], other.places[pairs[:, 1]] - start[own])[0]
        apart, nearest = other.tree.query(_plane(moved[known]), distance_upper_bound=_NEAR)
        order = np.argsort(apart)[: np.isfinite(apart).sum()]
        order = np.sort(order[np.unique(nearest[order], return_index=True)[1]])
        before, pairs = pairs, np.column_stack([known[order], nearest[order]])
        if np.array_equal(before, pairs):
            break
    return pairs, moved


def _chance(moved: Array, one: Pattern, other: Pattern, pairs: Array) -> float:
    """The probability that unrelated stars pair as closely, or infinity if these plainly are unrelated."""
    rows, columns = other.frame.shape
    inside = moved[
        (np.abs(moved.real - columns / 2) < columns / 2 + 1) & (np.abs(moved.imag - rows / 2) < rows / 2 + 1)
    ]
    count = len(pairs)
    if not count or 3 * count < len(inside) * min(1, len(other.places) / len(moved)):
        return np.inf
    ratios = np.log(one.fluxes[pairs[:, 0]] / other.fluxes[pairs[:, 1]])
    if np.median(np.abs(ratios - np.median(ratios))) > _FLUX_SCATTER:
        return np.inf
    # The fit places as many stars as it has terms, whatever they are.
    fitted = _terms(moved, count).shape[1]
    if count == fitted:
        return 1.0
    apart = np.sort(np.abs(moved[pairs[:, 0]] - other.places[pairs[:, 1]]))[fitted:] * np.sqrt(count / (count - fitted))
    # In a cluster or on a rough grid, near misses are commoner than the mean density says.
    radii, tried = _NEAR * 2.0 ** np.arange(-1.5, 4), max(len(inside), count)
    # One close double gives two of them, and is no cluster.
    misses = np.diff(KDTree(_plane(inside)).count_neighbors(other.tree, radii)) - 2
    density = max(len(other.places) / (rows * columns), np.max(misses / np.diff(np.pi * radii**2)) / tried)
    each = np.minimum(density * np.pi * np.maximum(apart, 0.1) ** 2, 1)
    return float(len(apart) * bdtrc(np.arange(len(apart)), tried - fitted, each).min())
