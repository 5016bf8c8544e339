"""The options of `load`, checked in one place."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from solver.base.errors import InputError
from solver.base.limits import MAX_SIDE, MAX_STAMPS, MIN_SIDE

KINDS = ("stamps", "frame")

_WHOLE_NUMBERS = {
    "stamp_axis": (-3, 2),
    "bad_flags": (0, 2**63 - 1),
    "origin": (0, 1),
    "size": (MIN_SIDE, MAX_SIDE),
    "max_stars": (1, MAX_STAMPS),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadOptions:
    """`load` describes each option. None leaves it to be worked out from the data."""

    extension: int | str | None = None
    column: str | None = None
    stamp_axis: int | None = None
    kind: str | None = None
    error_map: Any = None
    weight_map: Any = None
    mask: Any = None
    bad_flags: int | None = None
    stars: Any = None
    origin: int | None = None
    size: int | None = None
    max_stars: int | None = None
    pixel_scale: float | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _WHOLE_NUMBERS.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and low <= int(value) <= high):
                raise InputError(f"The option {name} is {value!r}; give a whole number from {low} to {high}.")
        if self.kind not in (None, *KINDS):
            raise InputError(f"The option kind is {self.kind!r}; choose {' or '.join(KINDS)}.")
        scale: Any = self.pixel_scale
        if scale is not None and not (isinstance(scale, Real) and 0 < float(scale) < float("inf")):
            raise InputError(f"The option pixel_scale is {scale!r}; give a positive number of arcseconds.")
