"""A recovered PSF, with everything needed to judge it."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from solver.base.arrays import Array
from solver.base.doubt import Doubt
from solver.base.errors import InputError
from solver.base.tasks import Task
from solver.data.estimates import Estimates, PixelFlag
from solver.data.settings import Settings
from solver.data.stamps import Stamps
from solver.data.variation import Variation
from solver.measure.shape import Shape, measure_shape


class PsfModel(Protocol):
    """A model of the PSF that has been fitted to the stars. This is all that the pipeline knows of one."""

    @property
    def estimates(self) -> Estimates:
        """The stars' centres, fluxes, sky and noise under this model."""

    @property
    def photon(self) -> Array:
        """(n,) variance of each stamp for a unit of starlight."""

    @property
    def pedestal_error(self) -> float:
        """Of the level under the PSF, in each pixel for a star of unit flux."""

    @property
    def noise_error(self) -> float:
        """Roughly, the root sum of squares of the error that noise leaves in the PSF, over the PSF's own."""

    def smoothed(self, factor: float, upsampling: int) -> Task["PsfModel"]:
        """The same model with less detail, or with more below 1. It yields the PSF so far at this upsampling."""

    def render(self, upsampling: int) -> Array:
        """The PSF on the fine grid, at the scale of those fluxes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The outcome of a solve, as plain values.

    Attributes:
        psf: The effective PSF on the fine grid: odd sides, centred on the middle sample, summing to 1.
        first_guess: Where the recovery started, on the same grid and also summing to 1.
        residuals: Data minus model, like `stamps.data`.
        costs: The objective after each step of the recovery.
        converged: Whether the last pass met the stopping rule.
        warnings: Sentences, each with a `kind`; empty when all is well.
    """

    stamps: Stamps
    settings: Settings
    estimates: Estimates = field(repr=False)
    psf: Array = field(repr=False)
    first_guess: Array = field(repr=False)
    residuals: Array = field(repr=False)
    costs: Array = field(repr=False)
    converged: bool
    warnings: tuple[Doubt, ...]
    # It is not saved, and a stack of stamps has none.
    _model: PsfModel | None = field(default=None, repr=False)
    _variation: Variation | None = field(default=None, repr=False)

    def at(self, /, **values: float | str) -> Array:
        """The PSF of a star with these properties, like `psf`. It needs `Settings(vary_with=...)`.

        Args:
            **values: A value for any of the properties in `vary_with`. One that is left out is averaged over the
                stars. A value past the stars' range raises a `UserWarning`.

        Returns:
            The PSF on the fine grid, summing to 1.
        """
        if self._variation is None:
            if values:
                raise InputError(f"This PSF is constant; solve with vary_with={tuple(values)!r} to let it vary.")
            return self.psf
        psf = self.psf + self._variation.change(values)
        for sentence in self._variation.outside(values):
            warnings.warn(sentence, stacklevel=2)
        psf = np.maximum(psf, 0) if self.settings.positivity else psf
        return np.asarray(psf / psf.sum())

    @property
    def centres(self) -> Array:
        """(n, 2) star centres within their stamps, as (row, column)."""
        return self.estimates.centres

    @property
    def fluxes(self) -> Array:
        """(n,) fluxes of the fitted PSF."""
        return self.estimates.fluxes

    @property
    def noise(self) -> Array:
        """(n,) background sigmas."""
        return self.estimates.noise

    @property
    def used(self) -> Array:
        """(n,) False where a stamp is left out."""
        return self.estimates.used

    @cached_property
    def shape(self) -> Shape:
        """Ellipticity, size and FWHM of the PSF."""
        return measure_shape(self.psf, upsampling=self.settings.upsampling, pixel_scale=self.stamps.pixel_scale)

    @cached_property
    def chi_squared(self) -> Array:
        """(n,) mean squared residual of each stamp's good pixels, in units of their variance."""
        with np.errstate(invalid="ignore", divide="ignore"):
            squares = (self.residuals / self.estimates.sigma) ** 2
            good = (self.estimates.flags == PixelFlag.GOOD) & np.isfinite(squares)
            return np.asarray(np.where(good, squares, 0).sum(axis=(1, 2)) / good.sum(axis=(1, 2)))


def of_mean_star(fit: Fit) -> Fit:
    """The fit as it was before any `fixed_at`."""
    if (variation := fit._variation) is None or not variation.held:
        return fit
    psf = fit.psf - np.tensordot(variation.strengths({}), variation.patterns, 1)
    return replace(fit, psf=psf, _variation=replace(variation, held={}))
