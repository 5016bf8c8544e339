"""What a FITS file's headers say of the telescope and the band."""

import math
import re
from itertools import islice
from pathlib import Path

from solver.base.errors import InputError
from solver.io.files.fits_file import keyword, open_fits

# By TELESCOP: the diameter in metres, and the obscuration where it is round. Struts turn with the camera.
_MIRRORS = {
    "HST": (2.4, 0.33),
    "JWST": (6.6, 0.0),
    "SPITZER": (0.85, 0.38),
    "EUCLID": (1.2, 0.33),
    "ROMAN": (2.36, 0.32),
    "KEPLER": (0.95, 0.0),
    "TESS": (0.105, 0.0),
}
# The middle and the width of IRAC's channels, in nanometres.
_IRAC = {1: (3550.0, 750.0), 2: (4490.0, 1010.0), 3: (5730.0, 1420.0), 4: (7870.0, 2930.0)}
# By the last letter of a JWST filter's name, its width over its wavelength.
_JWST_WIDTHS = {"W": 0.25, "M": 0.1, "N": 0.01}


def header_optics(path: Path) -> dict[str, float]:
    """Arguments of `wavefront`, from the first two headers. A file that is gone, or is not FITS, gives none."""
    try:
        with open_fits(path, check=False) as hdus:
            cards = {
                name: value
                for hdu in islice(hdus, 2)
                for name in hdu.header
                if (value := keyword(hdu.header, name)) is not None
            }
    except InputError:
        return {}
    numbers = {name: float(value) for name, value in cards.items() if type(value) in (int, float) and value > 0}
    telescope, found = str(cards.get("TELESCOP", "")).strip().upper(), {}
    if telescope in _MIRRORS:
        found["diameter"], found["obscuration"] = _MIRRORS[telescope]
    elif "APTDIA" in numbers:
        found["diameter"] = numbers["APTDIA"] / 1000
    # NIRCam's narrower filters sit in its pupil wheel, and then set the band.
    named = (re.fullmatch(r"F(\d{3,4})([WMN])", str(cards.get(wheel)).strip()) for wheel in ("PUPIL", "FILTER"))
    if "PHOTPLAM" in numbers:
        # Both are in angstroms, and PHOTBW is an RMS width.
        found["wavelength"] = numbers["PHOTPLAM"] / 10
        found["bandwidth"] = round(min(math.sqrt(12) * numbers.get("PHOTBW", 0), numbers["PHOTPLAM"]) / 10, 1)
    elif telescope == "JWST" and (band := next(filter(None, named), None)):
        found["wavelength"] = 10.0 * int(band[1])
        found["bandwidth"] = found["wavelength"] * _JWST_WIDTHS[band[2]]
    elif str(cards.get("INSTRUME")).strip() == "IRAC" and cards.get("CHNLNUM") in _IRAC:
        found["wavelength"], found["bandwidth"] = _IRAC[cards["CHNLNUM"]]
    return found
