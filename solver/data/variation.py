"""How a PSF changes with its star's properties."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.data.terms import Terms

# The spacing, in detector pixels, of the radii at which the encircled energy has a variance.
ENERGY_STEP = 0.5


@dataclass(frozen=True, eq=False)
class Variation:
    """The PSF's difference from that of the mean star is a sum of `patterns`, each times one of the `terms`.

    Attributes:
        values: The properties of the stars that it was fitted to.
        patterns: (terms, rows, columns) on the fine grid, each summing to 0. The constant's is 0 throughout.
        pixel_variances: Of each pattern, like them. The constant's are those of the mean PSF.
        measure_variances: (terms, 4 + radii) of what each adds to e1, e2, size, FWHM and the encircled energy.
        left_out: (stars, 2) e1 and e2 of each of those stars, less those predicted without it; NaN for a faint one.
        score: The left-out stars' chi-squared over that with the mean PSF, as a geometric mean.
        held: Values that stand in for the mean star's, in a result that was fixed at them.
    """

    terms: Terms
    values: Mapping[str, Array]
    patterns: Array
    pixel_variances: Array
    measure_variances: Array
    left_out: Array
    score: float
    held: Mapping[str, Any] = field(default_factory=dict)

    def strengths(self, given: Mapping[str, Any]) -> Array:
        """(terms,) less the mean star's. A property that is neither given nor held is averaged over the stars."""
        return np.asarray(self._mean_terms({**self.held, **self._checked(given)}) - self._mean_terms({}))

    def change(self, given: Mapping[str, Any]) -> Array:
        """The PSF at these values, less the one that the result holds."""
        return np.tensordot(self.strengths(given) - self.strengths({}), self.patterns, 1)

    def variances(self, given: Mapping[str, Any], *, with_mean: bool) -> tuple[Array, Array]:
        """Of the pixels and of the measures at these values: those of the change, or also of the mean PSF."""
        squares = self.strengths(given) ** 2
        squares[0] = with_mean
        return np.tensordot(squares, self.pixel_variances, 1), squares @ self.measure_variances

    def outside(self, given: Mapping[str, Any]) -> list[str]:
        """A sentence for each value that lies past the range of the stars."""
        ranges = {axis.name: (axis.low, axis.high) for axis in self.terms.axes if not axis.levels}
        return [
            f"{name} = {given[name]:.8g} is outside the stars' range, {low:.8g} to {high:.8g}, so the PSF is a guess."
            for name, (low, high) in ranges.items()
            # The fluxes that a result reports differ slightly from those of the regression.
            if name in given and not low - 0.02 * (high - low) <= given[name] <= high + 0.02 * (high - low)
        ]

    def _mean_terms(self, given: Mapping[str, Any]) -> Array:
        count = 1 if given.keys() == self.values.keys() else len(next(iter(self.values.values())))
        values = {**self.values, **{name: np.full(count, value) for name, value in given.items()}}
        return np.asarray(self.terms.at(values, count).mean(axis=0))

    def _checked(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        axes = {axis.name: axis for axis in self.terms.axes}
        for name, value in given.items():
            if name not in axes:
                raise InputError(
                    f"This PSF does not vary with {name}, only with {', '.join(axes)}; add it to vary_with."
                )
            if levels := axes[name].levels:
                if not (isinstance(value, str) and value in levels):
                    raise InputError(
                        f"No star in use has the {name} {value!r}; choose one of {', '.join(levels[:12])}."
                    )
            elif not (isinstance(value, Real) and np.isfinite(float(value))):
                raise InputError(f"The {name} is {value!r}; give one finite number.")
        return given
