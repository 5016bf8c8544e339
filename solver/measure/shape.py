"""Ellipticity, size and width of a PSF."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.measure.fwhm import Core, find_core, lorentzian_fwhm
from solver.measure.interpolation import finite_image
from solver.measure.moments import weighted_sums

MIN_WEIGHT_SIGMA = 2.0
WEIGHT_SIGMA_PER_FWHM = 2 / 3
_CENTROID_STEPS = 100


@dataclass(frozen=True)
class Shape:
    """The measures of a PSF. Lengths are in detector pixels, and a measure that is undefined is NaN.

    Attributes:
        e1: (Qxx - Qyy) / (Qxx + Qyy) of the weighted moments; positive when stretched along x (columns).
        e2: 2 Qxy / (Qxx + Qyy); positive when stretched along x = y.
        size: The weighted RMS radius, sqrt(Qxx + Qyy). Like e1 and e2, it is not corrected for the weight.
        fwhm: The diameter of a disc with the area of all that lies above half of the peak.
        fwhm_lorentzian: The width of a modified Lorentzian fitted to the row and the column through the peak.
        weight_sigma: The sigma of the round Gaussian weight of the moments.
        pixel_scale: Arcseconds per detector pixel, where known.
    """

    e1: float
    e2: float
    size: float
    fwhm: float
    fwhm_lorentzian: float
    weight_sigma: float
    pixel_scale: float | None = None

    @property
    def fwhm_arcsec(self) -> float | None:
        return None if self.pixel_scale is None else self.fwhm * self.pixel_scale

    @property
    def size_arcsec(self) -> float | None:
        return None if self.pixel_scale is None else self.size * self.pixel_scale


def measure_shape(
    image: Array, upsampling: int = 1, *, weight_sigma: float | None = None, pixel_scale: float | None = None
) -> Shape:
    """Measure a PSF, in any unit and centred anywhere. Samples that are NaN count as zero.

    Args:
        image: (rows, columns).
        upsampling: Samples of the image per detector pixel.
        weight_sigma: The sigma of the moments' weight, in detector pixels. By default 2, or two thirds of the FWHM
            if that is more. Give the same value to measures that you compare.
        pixel_scale: Arcseconds per detector pixel.

    Returns:
        Its ellipticity, size and widths, in detector pixels.

    Examples:
        >>> y, x = np.mgrid[-20:21, -20:21] / 2
        >>> round(solver.measure_shape(np.exp(-(x**2 + y**2) / 2), upsampling=2).fwhm, 1)
        2.4
    """
    for name, value in (("upsampling", upsampling), ("weight_sigma", weight_sigma), ("pixel_scale", pixel_scale)):
        if (value is not None or name == "upsampling") and not (isinstance(value, Real) and 0 < value < math.inf):
            raise InputError(f"The {name} is {value!r}; give a positive number.")
    values = finite_image(image)
    values /= np.abs(values).max() or 1.0
    core = find_core(values)
    fwhm = core.fwhm / upsampling
    if weight_sigma is None:
        weight_sigma = float(np.fmax(MIN_WEIGHT_SIGMA, WEIGHT_SIGMA_PER_FWHM * fwhm))
    xx, yy, xy = _weighted_moments(values, core, weight_sigma * upsampling)
    trace = xx + yy if xx > 0 and yy > 0 else math.nan
    return Shape(
        e1=(xx - yy) / trace,
        e2=2 * xy / trace,
        size=math.sqrt(trace) / upsampling,
        fwhm=fwhm,
        fwhm_lorentzian=lorentzian_fwhm(values, core) / upsampling,
        weight_sigma=float(weight_sigma),
        pixel_scale=pixel_scale,
    )


def _weighted_moments(image: Array, core: Core, sigma: float) -> tuple[float, float, float]:
    """Qxx, Qyy and Qxy about the point that is its own weighted centroid."""
    row, column = core.row, core.column
    for _ in range(_CENTROID_STEPS):
        sums = weighted_sums(image, (np.arange(image.shape[0]) - row, np.arange(image.shape[1]) - column), sigma)
        if not sums[0, 0] > 1e-100:
            return math.nan, math.nan, math.nan
        sums /= sums[0, 0]
        down, across = sums[1, 0], sums[0, 1]
        row, column = row + down, column + across
        if math.hypot(down, across) < 1e-7 * sigma:
            break
    return float(sums[0, 2] - across**2), float(sums[2, 0] - down**2), float(sums[1, 1] - down * across)
