"""The options of `load`. The commands' flags and the window's form are both made from this one list."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from solver.base.errors import InputError, option
from solver.base.limits import MAX_SIDE, MAX_STAMPS, MIN_SIDE

# The options that give a map, and the role of each.
MAP_OPTIONS = {"error_map": "sigma", "weight_map": "weight", "mask": "flags"}


def name_or_number(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def flag_sum(text: str) -> int:
    """Flags as one number, or as several separated by commas, plus signs or bars."""
    total = 0
    for cell in re.split("[,+|]", text):
        total |= int(cell, 0)
    return total


@dataclass(frozen=True)
class Option:
    """How an option is offered to the user.

    Attributes:
        parse: Turns typed text into the value; `Path` marks a file.
        expects: What `parse` takes, in words.
        choices: The label and the value of each entry of a menu.
        limits: The lowest and highest value of a whole number.
    """

    label: str
    help: str
    parse: Callable[[str], Any] = str
    expects: str = "a whole number"
    choices: tuple[tuple[str, Any], ...] = ()
    limits: tuple[int, int] | None = None


def _offered(*arguments: Any, **keywords: Any) -> Any:
    return field(default=None, metadata={"option": Option(*arguments, **keywords)})


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadOptions:
    """None leaves an option to be worked out from the data."""

    kind: str | None = _offered(
        "The images are",
        "Stamps hold one star each; stars are found on frames.",
        choices=(("stamps", "stamps"), ("whole frames", "frame")),
    )
    extension: int | str | None = _offered(
        "Extension", "The FITS extension or .npz array to read: a number, a name, SCI,2 or all.", name_or_number
    )
    column: str | None = _offered("Table column", "The column that holds the stamps.")
    stamp_axis: int | None = _offered(
        "Stamp axis",
        "The axis of a cube that counts the stamps, in numpy's order.",
        int,
        choices=(("first", 0), ("middle", 1), ("last", 2)),
        limits=(-3, 2),
    )
    colour: str | None = _offered(
        "Colour",
        "Which pixels of a colour camera or picture to use. Green by default; all treats a mosaic as grey.",
        choices=tuple((name, name) for name in ("green", "red", "blue", "all")),
    )
    pixel_scale: float | None = _offered(
        "Pixel scale (″)", "Arcseconds per pixel. It overrides the WCS.", float, "a number"
    )
    error_map: Any = _offered("Error map", "One-sigma errors of the pixels, used in place of an estimate.", Path)
    weight_map: Any = _offered("Weight map", "Inverse variances of the pixels; zero leaves one out.", Path)
    mask: Any = _offered("Mask", "An image that is not zero where pixels are to be left out.", Path)
    bad_flags: int | None = _offered(
        "Bad flags",
        "The data-quality flags that leave a pixel out, such as 4,16,256. By default the mission's; 0 for none.",
        flag_sum,
        "whole numbers, separated by commas",
        limits=(0, 2**63 - 1),
    )
    stars: Any = _offered(
        "Star list", "Stars to cut from a frame, in pixels or RA and Dec: CSV, ECSV, FITS, .npy or DS9.", Path
    )
    origin: int | None = _offered(
        "List counts from",
        "What the star list calls the middle of the first pixel. A wrong choice shifts each stamp by one pixel.",
        int,
        choices=(("0 (Python)", 0), ("1 (FITS, DS9, SExtractor)", 1)),
        limits=(0, 1),
    )
    properties: Any = _offered(
        "Properties",
        "A table of the stars' colours, times or other values: a row for each stamp, or with positions.",
        Path,
    )
    size: int | None = _offered(
        "Stamp size", "The side of the stamps, in pixels. Larger holds more wing.", int, limits=(MIN_SIDE, MAX_SIDE)
    )
    wings: int | None = _offered(
        "Far wings",
        "Extend the PSF to this radius in pixels, from a frame's brightest stars, saturated ones included.",
        int,
        limits=(10, 400),
    )
    max_stars: int | None = _offered(
        "Most stars",
        "Use no more than this many stars. From frames, 200 are cut for one PSF and 500 a frame for a map.",
        int,
        limits=(1, MAX_STAMPS),
    )

    def __post_init__(self) -> None:
        for name, offered in OPTIONS.items():
            if (value := getattr(self, name)) is None:
                continue
            if offered.limits:
                low, high = offered.limits
                if not (isinstance(value, Integral) and low <= int(value) <= high):
                    raise InputError(f"{option(name)} is {value!r}; give a whole number from {low} to {high}.")
            elif (allowed := [choice for _, choice in offered.choices]) and value not in allowed:
                raise InputError(f"{option(name)} is {value!r}; choose {' or '.join(allowed)}.")
            elif offered.parse is float and not (isinstance(value, Real) and 0 < float(value) < float("inf")):
                raise InputError(f"{option(name)} is {value!r}; give a positive number.")
        if self.origin is not None and self.stars is None:
            raise InputError(f"{option('origin')} numbers the pixels of a star list; give one as {option('stars')}.")


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(LoadOptions)}
