"""Which data-quality flags make a pixel unusable."""

from astropy.io import fits

from solver.io.files.fits_file import keyword

EVERY_FLAG = -1

BAD_FLAGS = {
    # Lost in transmission, filled, bad, hot, saturated, and two kinds of cosmic ray.
    "HST": 1 | 2 | 4 | 16 | 256 | 4096 | 8192,
    # Lost in transmission, two kinds of defect, saturated, missing and bad.
    "WFPC2": 1 | 2 | 4 | 8 | 16 | 32,
    # Do not use, and saturated. A jump (4) has been mended by the ramp fit.
    "JWST": 1 | 2,
    # Bit 0 sums up the invalid pixels. Others mark the stars themselves.
    "EUCLID": 1,
}

_HST_CAMERAS = ("ACS", "WFC3")
_JWST_CAMERAS = ("NIRCAM", "NIRISS", "MIRI", "NIRSPEC")
# Rubin and HSC masks name their bits in the header, and one of the others marks every source.
_BAD_PLANES = ("MP_BAD", "MP_SAT", "MP_CR", "MP_INTRP", "MP_NO_DATA")


def mission_flags(header: fits.Header, primary: fits.Header) -> int:
    """The sum of the bad flags for a flag image with this header. For an unknown mission every flag is bad."""
    telescope, camera = (
        str(keyword(header, name) or keyword(primary, name, "")).strip().upper() for name in ("TELESCOP", "INSTRUME")
    )
    planes = {bit for name in _BAD_PLANES if isinstance(bit := keyword(header, name), int) and 0 <= bit < 63}
    if planes:
        return sum(1 << bit for bit in planes)
    if camera == "WFPC2":
        return BAD_FLAGS["WFPC2"]
    if camera in _HST_CAMERAS:
        return BAD_FLAGS["HST"]
    if camera in _JWST_CAMERAS:
        return BAD_FLAGS["JWST"]
    if str(keyword(header, "EXTNAME", "")).upper().endswith(".FLG"):
        return BAD_FLAGS["EUCLID"]
    return BAD_FLAGS.get(telescope, EVERY_FLAG)
