"""A PSF's variation as FITS extensions, for the result file and the field file."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from astropy.io import fits

from solver.data.terms import Axis, Terms
from solver.data.variation import Variation
from solver.io.files.fits_file import Missing, json_hdu, native, read_json

_ARRAYS = {
    "patterns": "VARIATION_PATTERNS",
    "pixel_variances": "VARIATION_PIXEL_VAR",
    "measure_variances": "VARIATION_MEASURE_VAR",
    "left_out": "VARIATION_LEFT_OUT",
}


def variation_hdus(variation: Variation) -> list[Any]:
    terms = variation.terms
    notes = {
        "axes": [asdict(axis) for axis in terms.axes],
        "powers": terms.powers.tolist(),
        "mixing": terms.mixing.tolist(),
        "values": {name: values.tolist() for name, values in variation.values.items()},
        "score": variation.score,
        "held": dict(variation.held),
    }
    return [
        json_hdu("VARIATION", notes),
        *(fits.ImageHDU(getattr(variation, f), name=name) for f, name in _ARRAYS.items()),
    ]


def variation_from(hdus: Mapping[str, Any]) -> Variation:
    notes = read_json(hdus["VARIATION"])
    axes = tuple(
        Axis(each["name"], each["low"], each["high"], tuple(each["levels"]), each["most"], each.get("seam"))
        for each in notes["axes"]
    )
    variation = Variation(
        Terms(axes, np.array(notes["powers"], int), np.array(notes["mixing"], float)),
        {name: np.array(values) for name, values in notes["values"].items()},
        score=notes["score"],
        held=dict(notes["held"]),
        **{field: native(hdus[name]) for field, name in _ARRAYS.items()},
    )
    if not len(variation.terms.powers) == len(variation.patterns) == len(variation.pixel_variances):
        raise Missing("some patterns of the PSF's change")
    return variation
