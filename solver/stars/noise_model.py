"""The variance of a pixel: background, photon noise, and the scatter between stars."""

from dataclasses import dataclass, replace

import numpy as np

from solver.base.arrays import Array

# No model fits a star better than this, so noise-free data do not get unbounded weight.
SMALLEST_SCATTER = 3e-4
FEWEST_TO_RAISE = 8
CHANCE_MARGIN = 1.3


@dataclass(frozen=True)
class NoiseModel:
    """Both terms follow the model, never the noisy pixel, which would bias the fit towards low values.

    Attributes:
        photon: Variance for each unit of starlight: the inverse of the gain.
        scatter: The fraction by which a star differs from the mean PSF.
    """

    photon: float = 0.0
    scatter: float = 0.0

    def variance(self, background: Array, light: Array, gradient: Array) -> Array:
        """`background` is a variance; `gradient` is the size of the light's change over the scatter's length."""
        scatter = max(self.scatter, SMALLEST_SCATTER)
        return np.asarray(background + self.photon * np.maximum(light, 0) + scatter**2 * scatter_power(light, gradient))

    def covering(self, background: Array, light: Array, gradient: Array, residuals: Array) -> "NoiseModel":
        """With the scatter raised if these stamps differ from the PSF by more than the few that set it did."""
        if len(light) < FEWEST_TO_RAISE:
            return self
        emphasis = np.abs(light) * np.isfinite(residuals)
        surplus = np.where(emphasis > 0, residuals**2 - CHANCE_MARGIN * self.variance(background, light, gradient), 0)
        power = (emphasis * scatter_power(light, gradient)).sum(axis=(1, 2))
        extra = (emphasis * surplus).sum(axis=(1, 2)) / np.where(power > 0, power, np.inf)
        # This quantile is near the mean whether stars differ in one way or many, and ignores a few impostors.
        return replace(self, scatter=float(np.sqrt(self.scatter**2 + max(0.0, np.quantile(extra, 0.7)))))


def scatter_power(light: Array, gradient: Array) -> Array:
    """Stars differ in the height of their features and also in where these lie, so dark rings are not exempt."""
    return np.asarray(light**2 + gradient**2)
