"""A fit that can save, export and display itself."""

from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any

from solver.fit import Fit
from solver.io.write import exports, result_file
from solver.recover.first_guess import FirstGuess


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Fit):
    """A recovered PSF, with everything needed to judge it. `Fit` describes its attributes."""

    # What a re-solve can reuse. It is not saved.
    _reusable: FirstGuess | None = field(default=None, repr=False)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write one FITS file that `open_result` restores. The PSF is its primary image."""
        result_file.save_result(self, path, overwrite=overwrite)

    def save_psfex(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the PSF as a PSFEx `.psf` file, for SExtractor and GalSim."""
        exports.save_psfex(self, path, overwrite=overwrite)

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
