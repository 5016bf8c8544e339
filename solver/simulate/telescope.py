"""A telescope's monochromatic PSF, by Fourier optics, in space or under turbulence."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import fft

from solver.base.arrays import Array, read_only
from solver.base.errors import InputError
from solver.simulate.source import Profile, Ranges, Source

_ARCSECONDS_PER_RADIAN = 180 * 3600 / math.pi
_PUPIL_SAMPLES = 128
_MAX_PUPIL_SAMPLES = 2048
_VANE_ANGLES = np.radians([15, 135, 255])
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
        return self.wavelength * 1e-9 / self.diameter * _ARCSECONDS_PER_RADIAN / self.pixel_size

    @property
    def highest_frequency(self) -> float:
        return 1 / max(self.resolution, 0.6 * self.seeing * (self.corrected == 0))

    def pupil(self, samples: int = _PUPIL_SAMPLES) -> Array:
        """The pupil's transmission, from 0 to 1, on a square that the mirror just fills."""
        return _aperture(samples, self.obscuration, self.vane_width)

    def wavefront(self, samples: int = _PUPIL_SAMPLES) -> Array:
        """The wavefront error in nanometres at this field position, on the grid of `pupil`."""
        y, x = _pupil_grid(samples)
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
        if self.pixel_response:
            transfer *= np.outer(np.sinc(down * step), np.sinc(across * step))
        if self.seeing or self.trail:
            transfer *= self._blur(down[:, None] * step, across * step)

        def sample(rows: Array, columns: Array) -> Array:
            image = _waves(rows * step, down) @ transfer @ _waves(columns * step, across).T
            return np.maximum(image.real, 0)

        return sample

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


def _pupil_grid(samples: int) -> tuple[Array, Array]:
    line = (2 * np.arange(samples) + 1) / samples - 1
    return line[:, None], line[None, :]


@lru_cache(maxsize=4)
def _aperture(samples: int, obscuration: float, vane_width: float) -> Array:
    def covered(distance: Array, half_width: float) -> Array:
        """The share of a sample within a band. Grey edges keep a thin vane's width true."""
        upper, lower = (np.clip((edge - distance) * samples / 2, -0.5, 0.5) for edge in (half_width, -half_width))
        return np.asarray(upper - lower)

    y, x = _pupil_grid(samples)
    radius = np.hypot(x, y)
    transmission = covered(radius, 1.0) - covered(radius, obscuration)
    for cos, sin in zip(np.cos(_VANE_ANGLES), np.sin(_VANE_ANGLES), strict=True):
        transmission *= 1 - covered(y * cos - x * sin, vane_width) * (x * cos + y * sin > 0)
    return read_only(transmission)
