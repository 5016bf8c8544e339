"""The numbers that describe a telescope to the wavefront fit."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from solver.base.errors import InputError, option


class Quantity(NamedTuple):
    """For its check, its flag and its control. Whole limits ask for a whole number."""

    label: str
    meaning: str
    low: float
    high: float


QUANTITIES = {
    "diameter": Quantity("Diameter (m)", "the mirror's diameter, in metres", 0.001, 100.0),
    "wavelength": Quantity("Wavelength (nm)", "the middle of the band, in nanometres", 10.0, 1e6),
    "bandwidth": Quantity("Bandwidth (nm)", "the band's full width, in nanometres", 0.0, 1e6),
    "pixel_scale": Quantity("Pixel scale (″)", "the arcseconds to a detector pixel", 1e-4, 1e3),
    "obscuration": Quantity("Obscuration", "the obscuration's diameter, as a fraction of the mirror's", 0.0, 0.9),
    "struts": Quantity("Struts", "the number of struts, evenly spaced", 0, 12),
    "strut_thickness": Quantity("Thickness", "a strut's thickness, as a fraction of the diameter", 0.0, 0.2),
    "strut_angle": Quantity("Angle (°)", "the first strut's angle, in degrees anticlockwise from y", -360.0, 360.0),
    "last_term": Quantity("Last term", "the highest Noll index to fit", 4, 37),
}
NEEDED = ("diameter", "wavelength", "pixel_scale")


def check_quantities(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are given, as plain numbers."""
    checked = {}
    for name, (_, meaning, low, high) in QUANTITIES.items():
        if (value := values.get(name)) is None:
            continue
        is_whole = isinstance(low, int)
        if not isinstance(value, Real) or not low <= float(value) <= high or (is_whole and float(value) % 1):
            kind = f"a {'whole ' * is_whole}number from {low:g} to {high:g}"
            raise InputError(f"{option(name)} is {value!r}; give {meaning}, as {kind}.")
        checked[name] = type(low)(float(value))
    return checked


def in_words(names: list[str]) -> str:
    *others, last = (f"the {name.replace('_', ' ')}" for name in names)
    return f"{', '.join(others)} and {last}" if others else last
