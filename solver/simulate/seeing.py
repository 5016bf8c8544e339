"""A ground-based PSF that is neither round nor band-limited."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solver.base.arrays import Array
from solver.simulate.source import Profile, Ranges, Source

# In units of the FWHM.
_GHOST_OFFSET = (1.7, -2.6)
_SPIKE_LENGTH = 4.0
_SPIKE_SIGMA = 0.4
_SPIKE_ANGLE = math.radians(25)


@dataclass(frozen=True, kw_only=True)
class Seeing(Source):
    """An elliptical Moffat profile with a ghost and a spike. It stands for the PSF with the pixel's response included.

    Attributes:
        fwhm: Of the Moffat profile, in detector pixels.
        beta: Its index; a lower one has heavier wings.
        e1: Its unweighted ellipticity along x, at the middle of the field.
        e2: The same along x = y.
        ghost: The fraction of the light in a copy of the core, three widths away.
        spike: The fraction of the light in a streak through the core.
        field_variation: About how much e1, e2 and the relative width change from the field's middle to its edge.
    """

    RANGES: ClassVar[Ranges] = {
        **Source.RANGES,
        "fwhm": (0.5, 50.0),
        "beta": (1.5, 20.0),
        **dict.fromkeys(("e1", "e2"), (-0.4, 0.4)),
        **dict.fromkeys(("ghost", "spike"), (0.0, 0.4)),
        "field_variation": (0.0, 0.2),
    }

    pixel_size: float = 0.4
    fwhm: float = 1.8
    beta: float = 3.0
    e1: float = 0.12
    e2: float = -0.08
    ghost: float = 0.04
    spike: float = 0.05
    field_variation: float = 0.08

    @property
    def highest_frequency(self) -> float:
        return 3 / self.fwhm

    def profile(self, extent: float) -> Profile:
        across, up, change = self.field_x, self.field_y, self.field_variation
        e1 = self.e1 + change * (across + 0.4 * (across**2 - up**2))
        e2 = self.e2 + change * (0.7 * up + 0.6 * across * up)
        fwhm = self.fwhm * (1 + change * (0.4 * (across**2 + up**2) + 0.3 * up))
        core_squared = (fwhm / 2) ** 2 / (2 ** (1 / self.beta) - 1)

        def moffat(y: Array, x: Array) -> Array:
            squared = ((1 - e1) * x**2 - 2 * e2 * x * y + (1 + e1) * y**2) / math.sqrt(1 - e1**2 - e2**2)
            return np.asarray((self.beta - 1) / (math.pi * core_squared) * (1 + squared / core_squared) ** -self.beta)

        def sample(rows: Array, columns: Array) -> Array:
            y, x = rows[:, None], columns[None, :]
            along = (x * math.cos(_SPIKE_ANGLE) + y * math.sin(_SPIKE_ANGLE)) / (_SPIKE_LENGTH * fwhm)
            aside = (y * math.cos(_SPIKE_ANGLE) - x * math.sin(_SPIKE_ANGLE)) / (_SPIKE_SIGMA * fwhm)
            area = math.pi / 2 * _SPIKE_LENGTH * math.sqrt(2 * math.pi) * _SPIKE_SIGMA * fwhm**2
            spike = np.exp(-0.5 * aside**2) / (1 + along**2) ** 2 / area
            ghost = moffat(y - _GHOST_OFFSET[0] * fwhm, x - _GHOST_OFFSET[1] * fwhm)
            return np.asarray((1 - self.ghost - self.spike) * moffat(y, x) + self.ghost * ghost + self.spike * spike)

        return sample
