"""The properties of stars, from the cards of a header and the columns of a table."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, time
from typing import Any

import numpy as np
from astropy.io import fits

from solver.base.arrays import Array
from solver.data.properties import CHIP, FLUX, PLACE, checked_properties
from solver.io.files.fits_file import keyword
from solver.io.read.header_time import time_of_exposure

# The cards that observatories use, best first.
_NUMBERS = {
    "time": ("MJD-AVG", "MJD-OBS", "MJD-BEG", "EXPSTART", "MJD"),
    "focus": ("FOCUS", "FOCUSPOS", "FOCPOS", "TELFOCUS", "FOCUSZ"),
    "airmass": ("AIRMASS", "SECZ"),
}
_TEXTS = {"filter": ("FILTER", "FILTER1", "BAND"), "detector": ("DETECTOR", "DETNAME", "CCDNAME")}
_SECOND_WHEEL, _OPEN = ("FILTER2", "PUPIL"), re.compile(r"clear|open|none|empty|n/a", re.IGNORECASE)


def header_properties(*headers: fits.Header) -> dict[str, Any]:
    """The time as an MJD, the focus, airmass, filter and detector, from the first header that gives each."""

    def first(names: Sequence[str], kind: Any) -> Any:
        values = (keyword(header, name) for name in names for header in headers)
        return next(
            (each for each in values if isinstance(each, kind) and not isinstance(each, bool) and each != ""), None
        )

    found = {name: first(cards, int | float) for name, cards in _NUMBERS.items()}
    found |= {name: first(cards, str) for name, cards in _TEXTS.items()}
    # Hubble's and Webb's cameras have a second wheel, and either may hold the filter.
    if second := first(_SECOND_WHEEL, str):
        wheels = [each for each in (found["filter"], second) if each and not _OPEN.match(each)]
        found["filter"] = "+".join(dict.fromkeys(wheels)) or found["filter"]
    # A whole MJD may be only the date.
    if (found["time"] or 0) % 1 == 0:
        found["time"] = time_of_exposure(*headers) or found["time"]
    return {name: value for name, value in found.items() if value is not None}


def table_properties(columns: Mapping[str, Any], count: int) -> dict[str, Array]:
    """The columns that hold one number, time or text a row. Those named like a property of the fit get "listed_"."""
    plain = {
        f"listed_{name}" if name in (FLUX, CHIP, *PLACE) else name: values
        for name, values in columns.items()
        if name and np.shape(values) == (count,) and (hasattr(values, "mjd") or _is_plain(values))
    }
    return checked_properties(plain, count)


def _is_plain(values: Any) -> bool:
    kind = getattr(getattr(values, "dtype", None), "kind", "O" if isinstance(values, Sequence) else "V")
    if kind != "O":
        return kind in "biufSUTM"
    return all(each is None or np.isscalar(each) or isinstance(each, date | time) for each in values)
