"""What every simulated PSF offers, and the check of the simulator's settings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.data.stamps import Truth

# Takes row and column offsets from the star, in detector pixels, and gives the light that a pixel centred at each
# point of their grid receives, as a fraction of the star's.
Profile = Callable[[Array, Array], Array]
Ranges = Mapping[str, tuple[float, float]]


def check_ranges(values: Mapping[str, object], ranges: Ranges) -> None:
    """Refuse a value outside its range. A range of integers asks for a whole number."""
    for name, (low, high) in ranges.items():
        value = values[name]
        whole = isinstance(low, int)
        if not isinstance(value, int | np.integer if whole else Real) or not low <= float(value) <= high:
            kind = "a whole number" if whole else "a number"
            raise InputError(f"The simulator's {name} is {value!r}; give {kind} from {low:g} to {high:g}.")


@dataclass(frozen=True, kw_only=True)
class Source(ABC):
    """A PSF that may vary over a field.

    Attributes:
        pixel_size: Arcseconds per detector pixel.
        field_x: Where the star lies across the field, from -1 to 1.
        field_y: Where it lies up the field.
    """

    RANGES: ClassVar[Ranges] = {"pixel_size": (0.005, 10.0), "field_x": (-1.0, 1.0), "field_y": (-1.0, 1.0)}

    pixel_size: float = 0.1
    field_x: float = 0.0
    field_y: float = 0.0

    def __post_init__(self) -> None:
        check_ranges(vars(self), self.RANGES)

    @property
    @abstractmethod
    def highest_frequency(self) -> float:
        """Cycles per detector pixel beyond which the PSF holds nothing of note."""

    @abstractmethod
    def profile(self, extent: float) -> Profile:
        """The PSF as a function, valid at offsets of up to `extent` detector pixels."""

    def truth(self, stamp_shape: tuple[int, int] = (41, 41), upsampling: int | None = None) -> Truth:
        """The PSF over a stamp, summing to 1. By default it is sampled finely enough to be free of aliasing."""
        upsampling = upsampling or max(2, math.ceil(2.1 * self.highest_frequency))
        image = on_fine_grid(self.profile(max(stamp_shape)), stamp_shape, upsampling)
        return Truth(image / image.sum(), upsampling)


def on_fine_grid(profile: Profile, stamp_shape: tuple[int, int], upsampling: int) -> Array:
    """The profile on the grid of a PSF recovered from stamps of this shape."""
    rows, columns = (np.arange(-half, half + 1) / upsampling for half in np.array(stamp_shape) * upsampling // 2)
    return profile(rows, columns)
