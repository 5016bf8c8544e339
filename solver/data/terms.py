"""The functions of a star's properties in which the PSF may change: polynomials, or a term for each text."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander

from solver.base.arrays import Array
from solver.data.properties import FLUX, PLACE, is_text

HIGHEST_DEGREE = 12
STARS_FOR_EACH_TERM = 4
# Past the range seen, terms up to this degree go on for half of that range, and the others stay as they are at its end.
EXTRAPOLATED_DEGREE = 2
# Terms are orthonormal over the stars, with this share of an even spread, which keeps them small where stars are few.
EVEN_SHARE = 0.1


@dataclass(frozen=True)
class Axis:
    """One property: its range from `low` to `high`, or else its `levels`. `most` is its highest useful degree.

    An axis with a `seam` stands beside the property's own, and has one function: a jump at that value.
    """

    name: str
    low: float = 0.0
    high: float = 0.0
    levels: tuple[str, ...] = ()
    most: int = 1
    seam: float | None = None

    @classmethod
    def of(cls, name: str, values: Array) -> "Axis":
        """For values of which none is missing."""
        distinct = np.unique(values)
        if is_text(values):
            return cls(name, levels=tuple(distinct.tolist()), most=min(1, len(distinct) - 1))
        # A catalogue's 99 or -999 must not squeeze the true values into one end of the range.
        warped, (low, high) = _warped(name, distinct), np.quantile(_warped(name, values), [0.1, 0.9])
        if high > low:
            distinct = distinct[(warped > low - 4 * (high - low)) & (warped < high + 4 * (high - low))]
        return cls(name, float(distinct[0]), float(distinct[-1]), most=min(len(distinct) - 1, HIGHEST_DEGREE))

    def spans(self, values: Array) -> Array:
        return np.isin(values, self.levels) if self.levels else np.asarray((values >= self.low) & (values <= self.high))

    def functions(self, values: Array, reach: float) -> Array:
        """(n, 1 + functions), of which the first is constant. Each has a mean square of 1 over the range."""
        if self.levels:
            return np.column_stack([np.ones(len(values)), (values[:, None] == self.levels) * len(self.levels) ** 0.5])
        if self.seam is not None:
            return np.column_stack([np.ones(len(values)), np.where(values > self.seam, 1.0, -1.0)])
        low, high = _warped(self.name, np.array([self.low, self.high]))
        scaled = (2 * _warped(self.name, values) - low - high) / ((high - low) or 1.0)
        return np.asarray(
            legvander(np.clip(scaled, -reach, reach), self.most) * np.sqrt(1 + 2 * np.arange(self.most + 1))
        )


@dataclass(frozen=True, eq=False)
class Terms:
    """Products of the axes' functions, mixed so that they are orthonormal. The first term is the constant.

    Attributes:
        powers: (terms, axes) which function of each axis goes into each product.
        mixing: (terms, terms) upper triangular, from the products to the terms.
    """

    axes: tuple[Axis, ...]
    powers: Array
    mixing: Array

    @classmethod
    def of(cls, axes: Sequence[Axis], most: int) -> "Terms":
        """Whole degrees, up to `most` terms. x and y form one polynomial; other pairs meet only in their slopes."""
        rows = [np.zeros(len(axes), int)]
        for degree in range(1, HIGHEST_DEGREE + 1):
            more = list(_of_degree(axes, degree))
            if degree > 1 and len(rows) + len(more) > most:
                break
            rows += more
        return cls(tuple(axes), np.array(rows), np.eye(len(rows)))

    @property
    def degrees(self) -> Array:
        return np.asarray(np.where([bool(axis.levels) for axis in self.axes], self.powers > 0, self.powers).sum(axis=1))

    @property
    def subjects(self) -> list[frozenset[str]]:
        """The properties on which each term depends, with x and y counted as one, and a seam on its own."""
        names = [
            (PLACE[0] if axis.name in PLACE else axis.name) + " seam" * (axis.seam is not None) for axis in self.axes
        ]
        return [frozenset(np.array(names, object)[row > 0]) for row in self.powers]

    def orthonormal_over(self, values: Mapping[str, Array], weights: Array) -> "Terms":
        products = self._products(values, len(weights), 1)
        gram = (1 - EVEN_SHARE) * products.T @ (products * (weights / weights.sum())[:, None])
        return replace(self, mixing=np.linalg.inv(np.linalg.cholesky(gram + EVEN_SHARE * np.eye(len(gram)))).T)

    def first(self, count: int) -> "Terms":
        return replace(self, powers=self.powers[:count], mixing=self.mixing[:count, :count])

    def at(self, values: Mapping[str, Array], count: int) -> Array:
        """(count, terms) for that many values of each property."""
        beyond, held = (self._products(values, count, reach) @ self.mixing for reach in (2, 1))
        return np.where(self.degrees <= EXTRAPOLATED_DEGREE, beyond, held)

    def _products(self, values: Mapping[str, Array], count: int, reach: float) -> Array:
        products = np.ones((count, len(self.powers)))
        for axis, powers in zip(self.axes, self.powers.T, strict=True):
            products *= axis.functions(values[axis.name], reach)[:, powers]
        return products


def _warped(name: str, values: Array) -> Array:
    """Fluxes span decades. Their root spreads the faint stars out, and a change in proportion to flux is its square."""
    return np.sqrt(np.maximum(values, 0)) if name == FLUX else np.asarray(values, float)


def _of_degree(axes: Sequence[Axis], degree: int) -> list[Array]:
    unit = np.eye(len(axes), dtype=int)
    numeric = [k for k, axis in enumerate(axes) if not axis.levels and axis.most]
    rows = [unit[k] * degree for k in numeric if degree <= axes[k].most]
    for first, second in itertools.combinations(numeric, 2):
        if degree == 2 or {axes[k].name for k in (first, second) if axes[k].seam is None} == set(PLACE):
            powers = range(max(1, degree - axes[second].most), min(degree - 1, axes[first].most) + 1)
            rows += [unit[first] * power + unit[second] * (degree - power) for power in powers]
    if degree == 1:
        rows += [unit[k] * (level + 1) for k, axis in enumerate(axes) if axis.most for level in range(len(axis.levels))]
    return rows
