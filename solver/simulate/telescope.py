"""A telescope's monochromatic PSF, by Fourier optics, in space or under turbulence."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import fft, special

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.data.stamps import Truth
from solver.simulate.pupil import ARCSECONDS_PER_RADIAN, annular_zernikes, aperture, pupil_grid
from solver.simulate.source import Profile, Ranges, Source

_PUPIL_SAMPLES = 128
_MAX_PUPIL_SAMPLES = 2048
_VANE_ANGLES = tuple(map(math.radians, (15, 135, 255)))
_MIN_RESOLUTION = 0.2
_ABERRATIONS = ("defocus", "astigmatism", "coma", "trefoil", "spherical", "field_variation")


@dataclass(frozen=True, kw_only=True)
class Telescope(Source):
    """A round mirror with a central obscuration on three vanes. The defaults resemble Euclid, as in the paper.

    Aberrations are Zernike coefficients at the middle of the field, in nanometres RMS over the whole disc.
    The PSF's origin is the chief ray, from which coma moves its peak a little.

    Attributes:
        wavelength: Nanometres.
        diameter: Metres.
        obscuration: The obscuration's diameter, as a fraction of the mirror's.
        vane_width: As a fraction of the mirror's diameter.
        field_variation: About how much defocus, astigmatism and coma change from the field's middle to its edge.
        pixel_response: Integrate over a square pixel; otherwise a pixel samples a point, as in the paper.
        pixel_dip: The share by which a pixel's response falls, as a parabola, from its middle to the middle of an
            edge. Above zero it implies `pixel_response`.
        seeing: The FWHM of the blur by turbulence, in detector pixels.
        corrected: The share of the light that adaptive optics keep out of that blur.
        trail: How far the star moves during the exposure, in detector pixels.
        trail_angle: Its direction, in degrees from x towards y.
    """

    RANGES: ClassVar[Ranges] = {
        **Source.RANGES,
        "wavelength": (100.0, 30_000.0),
        "diameter": (0.05, 40.0),
        "obscuration": (0.0, 0.8),
        "vane_width": (0.0, 0.1),
        **dict.fromkeys(_ABERRATIONS, (-500.0, 500.0)),
        "defocus": (-5000.0, 5000.0),
        "pixel_dip": (0.0, 1.0),
        "seeing": (0.0, 50.0),
        "corrected": (0.0, 1.0),
        "trail": (0.0, 50.0),
        "trail_angle": (-180.0, 180.0),
    }

    wavelength: float = 800.0
    diameter: float = 1.2
    obscuration: float = 0.33
    vane_width: float = 0.012
    defocus: float = 20.0
    astigmatism: float = 25.0
    coma: float = 15.0
    trefoil: float = 15.0
    spherical: float = 10.0
    field_variation: float = 25.0
    pixel_response: bool = False
    pixel_dip: float = 0.0
    seeing: float = 0.0
    corrected: float = 0.0
    trail: float = 0.0
    trail_angle: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resolution < _MIN_RESOLUTION:
            raise InputError(
                f"The telescope's core would be {self.resolution:.2g} pixels wide, below the simulator's limit of "
                f"{_MIN_RESOLUTION}; choose smaller pixels, a smaller mirror or a longer wavelength."
            )

    @property
    def resolution(self) -> float:
        """Wavelength over diameter in detector pixels, which is about the FWHM. Below 2 the stars are undersampled."""
        return self.wavelength * 1e-9 / self.diameter * ARCSECONDS_PER_RADIAN / self.pixel_size

    @property
    def highest_frequency(self) -> float:
        return 1 / max(self.resolution, 0.6 * self.seeing * (self.corrected == 0))

    def pupil(self, samples: int = _PUPIL_SAMPLES) -> Array:
        """The pupil's transmission, from 0 to 1, on a square that the mirror just fills."""
        return aperture(samples, self.obscuration, self.vane_width, _VANE_ANGLES)

    def wavefront(self, samples: int = _PUPIL_SAMPLES) -> Array:
        """The wavefront error in nanometres at this field position, on the grid of `pupil`."""
        y, x = pupil_grid(samples)
        squared = x**2 + y**2
        across, up, change = self.field_x, self.field_y, self.field_variation
        defocus = self.defocus + change * (0.5 * (across**2 + up**2) + 0.4 * across - 0.3 * up)
        straight = 0.8 * self.astigmatism + change * (0.8 * across + 0.4 * (across**2 - up**2))
        oblique = 0.6 * self.astigmatism + change * (0.8 * up + 0.8 * across * up)
        coma = (0.6 * self.coma + 0.5 * change * across) * x + (-0.8 * self.coma + 0.5 * change * up) * y
        return np.asarray(
            math.sqrt(3) * defocus * (2 * squared - 1)
            + math.sqrt(6) * (straight * (x**2 - y**2) + oblique * 2 * x * y)
            + math.sqrt(8) * (coma * (3 * squared - 2) + self.trefoil * y * (3 * x**2 - y**2))
            + math.sqrt(5) * self.spherical * (6 * squared**2 - 6 * squared + 1)
        )

    def truth(self, stamp_shape: tuple[int, int] = (41, 41), upsampling: int | None = None) -> Truth:
        """The PSF over a stamp, with the optics that made it, as `solver.wavefront` would describe them."""
        # Its transform has the other sign from ours, which turns the pupil half round.
        annulus, turned = aperture(_PUPIL_SAMPLES, self.obscuration, 0.0, ()), self.wavefront()[::-1, ::-1]
        terms = np.tensordot(annular_zernikes(11, annulus), turned * annulus / annulus.sum())
        optics = {name: float(getattr(self, name)) for name in ("diameter", "wavelength", "obscuration")}
        optics |= {"struts": 3, "strut_thickness": self.vane_width, "strut_angle": math.degrees(_VANE_ANGLES[0]) + 90}
        return replace(super().truth(stamp_shape, upsampling), optics=optics, zernikes=tuple(terms[3:].tolist()))

    def profile(self, extent: float) -> Profile:
        """The PSF as a sum over its transfer function, so that any shift is exact."""
        # A pupil of n samples gives a PSF that repeats every n resolution elements.
        samples = max(_PUPIL_SAMPLES, math.ceil(2 * extent / self.resolution))
        if samples > _MAX_PUPIL_SAMPLES:
            raise InputError(
                f"Stamps of {extent:g} pixels are too large for so sharp a telescope; choose smaller ones."
            )
        field = self.pupil(samples) * np.exp(2j * np.pi * self.wavefront(samples) / self.wavelength)
        side = fft.next_fast_len(2 * samples)
        transfer = fft.rfft2(np.abs(fft.fft2(field, (side, side))) ** 2)
        step = 1 / (samples * self.resolution)
        down, across = np.arange(1 - samples, samples), np.arange(samples)
        transfer = transfer[down][:, across] * (step**2 / transfer[0, 0].real)
        transfer[:, 1:] *= 2  # for the half of the plane that is left out
        if self.pixel_response or self.pixel_dip:
            transfer *= np.outer(self._pixel(down * step), self._pixel(across * step))
        if self.seeing or self.trail:
            transfer *= self._blur(down[:, None] * step, across * step)

        def sample(rows: Array, columns: Array) -> Array:
            image = _waves(rows * step, down) @ transfer @ _waves(columns * step, across).T
            return np.maximum(image.real, 0)

        return sample

    def _pixel(self, cycles: Array) -> Array:
        """The transfer of 1 - dip (2x)^2 across a pixel, at unit mean. A parabola's is a spherical Bessel function."""
        curvature = 2 * self.pixel_dip / (3 - self.pixel_dip)
        return np.asarray(np.sinc(cycles) + curvature * special.spherical_jn(2, np.pi * np.abs(cycles)))

    def _blur(self, down: Array, across: Array) -> Array:
        """The transfer of the turbulence (Fried 1966) and of the trail, at these cycles a pixel."""
        turbulence = np.exp(-3.44 * (np.hypot(down, across) * self.seeing / 0.976) ** (5 / 3))
        angle = math.radians(self.trail_angle)
        motion = np.sinc(self.trail * (across * math.cos(angle) + down * math.sin(angle)))
        return np.asarray((self.corrected + (1 - self.corrected) * turbulence) * motion)


def _waves(cycles: Array, harmonics: Array) -> Array:
    """exp(2 pi i cycles harmonics) for consecutive harmonics. A running product beats an exponential for each."""
    factors = np.empty((len(cycles), len(harmonics)), dtype=complex)
    factors[:] = np.exp(2j * np.pi * cycles)[:, None]
    factors[:, 0] = np.exp(2j * np.pi * cycles * harmonics[0])
    return np.cumprod(factors, axis=1)
