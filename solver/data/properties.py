"""Named values for each stamp, such as its chip, its time or its star's colour."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from solver.base.arrays import Array, read_only
from solver.base.errors import InputError

# The frame that a stamp was cut from.
CHIP = "chip"
# Stamps with the same value are images of one star.
STAR = "star"
# How many image extensions its file has, where that is more than one. SExtractor wants a model for each.
EXTENSIONS = "extensions_in_file"
# Known from the fit, and from the stars' places on the detector.
FLUX, PLACE = "flux", ("x", "y")
EXACT_IN_A_FLOAT = 2**53
_MJD_ZERO = np.datetime64("1858-11-17")
# A catalogue's own measures of shape follow every difference between stars, and are no cause of it.
# The short ones must be whole words, or "background" and "momentum" would be among them.
_SHAPE_COLUMN = re.compile(
    r"fwhm|radius|ellip|elong|eccentr|sharp|roundness|semim|class.?star"
    r"|\b(s?round|sigma[xy]?|[xy]sigma|(err)?theta(win)?|orientation|spread(err)?|moments?|shape|size)\b"
    r"|^(a|b|[xy] 2|xy|c[xy][xy]) ?(win)? (image|world)|^(i[xy][xy]|[eg] [12]|ground)$"
)
_OF_THE_SKY = re.compile(r"\b(sky|background|bkg|noise)\b")


def checked_properties(given: Any, count: int) -> dict[str, Array]:
    """Frozen (n,) arrays of numbers or of text, from a mapping or a table. A missing value is NaN or ""."""
    names = getattr(getattr(given, "dtype", None), "names", None)
    if names is None and not hasattr(given, "keys"):
        raise InputError("The properties must be a mapping from each name to its values, or a table.")
    return {str(name): _column(str(name), given[name], count) for name in names or given.keys()}


def joined_properties(parts: Sequence[tuple[Mapping[str, Array], int]]) -> dict[str, list[Any]]:
    """Those of several stacks, each given with its length, end to end. A stack that lacks one has it missing."""
    return {
        name: [value for own, count in parts for value in (own[name].tolist() if name in own else [None] * count)]
        for name in dict.fromkeys(name for own, _ in parts for name in own)
    }


def describes_shape(name: str) -> bool:
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()
    return bool(_SHAPE_COLUMN.search(words)) and not _OF_THE_SKY.search(words)


def is_text(values: Array) -> bool:
    return values.dtype.kind == "U"


def is_known(values: Array) -> Array:
    return np.asarray(values != "" if is_text(values) else np.isfinite(values))


def property_text(value: float | str) -> str:
    """Short, but with the fraction of a day in an MJD."""
    return value if isinstance(value, str) else format(value, ".8g" if abs(value) >= 1e4 else ".4g")


def _column(name: str, given: Any, count: int) -> Array:
    plain = given.mjd if hasattr(given, "mjd") else getattr(given, "value", given)
    problem = f"The property {name} must have one number or one text for each of the {count} stamps."
    try:
        is_long = isinstance(plain, list | tuple) and any(map(_is_long, plain))
        values: Any = np.ma.asanyarray(plain, object if is_long else None)
    except ValueError as error:
        raise InputError(problem) from error
    if values.shape not in ((), (count,)) or values.dtype.kind in "cVm":
        raise InputError(problem)
    missing, values = (np.broadcast_to(part, count) for part in (np.ma.getmaskarray(values), np.asarray(values.data)))
    if values.dtype.kind == "O":
        missing = missing | [value is None or value != value for value in values]
        cells = values[~missing].tolist()
        known = np.array(cells, "M8[us]" if cells and all(isinstance(cell, date) for cell in cells) else None)
        if known.dtype.kind == "f" and any(map(_is_long, cells)):
            known = np.array(list(map(str, cells)))
        if known.ndim != 1:
            raise InputError(problem)
        values = np.zeros(count, known.astype(str).dtype if known.dtype.kind == "O" else known.dtype)
        values[~missing] = known
    if values.dtype.kind == "M":
        values = (values - _MJD_ZERO) / np.timedelta64(1, "D")
    if values.dtype.kind in "iu" and missing.any() and any(map(_is_long, values[~missing].tolist())):
        values = values.astype(str)
    if values.dtype.kind in "SUT":
        texts = (text.decode("utf-8", "replace") if isinstance(text, bytes) else text for text in values.tolist())
        return read_only(np.where(missing, "", list(texts)))
    # Whole numbers stay whole, since a catalogue's identifiers do not fit in a float.
    if values.dtype.kind == "f" or missing.any():
        return read_only(np.where(missing, np.nan, values.astype(float)))
    return read_only(np.array(values.tolist(), np.uint64 if values.dtype == np.uint64 else None))


def _is_long(value: Any) -> bool:
    return isinstance(value, int | np.integer) and abs(int(value)) >= EXACT_IN_A_FLOAT
