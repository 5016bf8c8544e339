"""A fit that can save, export and display itself."""

from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import Any

import numpy as np

from solver.fit import Fit
from solver.io.write import exports, psfex, result_file
from solver.recover.first_guess import FirstGuess


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Fit):
    """A recovered PSF, with everything needed to judge it. `Fit` describes its attributes."""

    # What a re-solve can reuse. It is not saved.
    _reusable: FirstGuess | None = field(default=None, repr=False)

    def fixed_at(self, /, **values: float | str) -> "Result":
        """This result with the PSF of a star that has these properties in place of the mean star's.

        Its `shape`, its error bars and its exports are then those of that star.

        Args:
            **values: As for `at`.
        """
        psf, variation = self.at(**values), self._variation
        if variation is None:
            return self
        first_guess = self.first_guess + variation.change(values)
        held = {**variation.held, **{name: np.asarray(value).item() for name, value in values.items()}}
        return replace(self, psf=psf, first_guess=first_guess, _variation=replace(variation, held=held))

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write one FITS file that `open_result` restores. The PSF is its primary image."""
        result_file.save_result(self, path, overwrite=overwrite)

    def save_psfex(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the PSF as a PSFEx `.psf` file, for SExtractor and GalSim."""
        psfex.save_psfex(self, path, overwrite=overwrite)

    def to_photutils(self) -> Any:
        """The PSF as a `photutils.psf.ImagePSF`."""
        return exports.to_photutils(self)

    def to_galsim(self) -> Any:
        """The PSF as a `galsim.InterpolatedImage`. Draw it with `method="no_pixel"`."""
        return exports.to_galsim(self)

    def _repr_html_(self) -> str:
        from solver.figures.summary import summary_html  # matplotlib is slow to load

        return summary_html(self)


def open_result(path: str | PathLike[str]) -> Result:
    """Restore what `Result.save` wrote."""
    fit = result_file.read_fit(path)
    return Result(**{each.name: getattr(fit, each.name) for each in fields(Fit)})
