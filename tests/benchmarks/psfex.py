"""The real PSFEx, fed by SExtractor, on a whole frame or on stamps laid side by side."""

import math
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astropy.io import fits

from tests.benchmarks.measuring import timed

COLUMNS = "X_IMAGE Y_IMAGE XWIN_IMAGE YWIN_IMAGE FLUX_RADIUS FLUX_APER(1) FLUXERR_APER(1) ELONGATION FLAGS SNR_WIN"


class PsfexError(Exception):
    """SExtractor or PSFEx gave no model."""


@dataclass(frozen=True)
class PsfexModel:
    """The planes of a .psf file, and the seconds that the two programs took."""

    planes: np.ndarray
    header: fits.Header
    seconds: float

    def at(self, position=(0, 0)):
        """The PSF at this 0-based (row, column), with odd sides and summing to 1."""
        degree = self.header.get("POLDEG1", 0)
        x = y = 0.0
        if degree:
            x = (position[1] + 1 - self.header["POLZERO1"]) / self.header["POLSCAL1"]
            y = (position[0] + 1 - self.header["POLZERO2"]) / self.header["POLSCAL2"]
        terms = [x**i * y**j for j in range(degree + 1) for i in range(degree + 1 - j)]
        image = np.tensordot(terms, self.planes, 1)
        return image / image.sum()

    def at_value(self, value):
        """The same for a model that varies with one column."""
        scaled = (value - self.header["POLZERO1"]) / self.header["POLSCAL1"]
        image = np.tensordot(scaled ** np.arange(len(self.planes)), self.planes, 1)
        return image / image.sum()


def psfex_on_stamps(data, upsampling, fwhm, **options):
    """A PSF, by default constant, from sky-subtracted stamps whose stars lie near their middles."""
    count, rows, columns = data.shape
    across = math.ceil(math.sqrt(count))
    # A border of missing pixels round each stamp keeps it out of its neighbours' vignettes.
    frame = np.full((math.ceil(count / across) * (rows + 4), across * (columns + 4)), np.nan)
    corners = np.column_stack(np.divmod(np.arange(count), across)) * (rows + 4, columns + 4) + 2
    for stamp, (top, left) in zip(data, corners, strict=True):
        frame[top : top + rows, left : left + columns] = stamp
    positions = corners + (np.array([rows, columns]) - 1) / 2
    return psfex_on_frame(frame, positions, max(rows, columns), upsampling, fwhm, sky=0, **({"degree": 0} | options))


def psfex_on_frame(frame, positions, size, upsampling, fwhm, *, degree=2, sky=None, column=None, **options):
    """A PSF that varies as a polynomial, from the stars within 2 pixels of these (row, column) positions.

    `size` is the vignettes' side, `fwhm` a rough width, and `sky` a known level. With a `column` of values for
    the stars, it varies with those instead of their place. Options go to PSFEx.
    """
    extractor = {
        "CATALOG_NAME": "stars.cat",
        "CATALOG_TYPE": "FITS_LDAC",
        "PARAMETERS_NAME": "columns.txt",
        "FILTER": "N",
        "DETECT_THRESH": 3,
        "ANALYSIS_THRESH": 3,
        "DETECT_MINAREA": 2,
        "DEBLEND_MINCONT": 0.05,  # or diffraction rings are split off, and masked as neighbours
        "MASK_TYPE": "CORRECT",
        "PHOT_APERTURES": max(6, 4 * fwhm),
        "SATUR_LEVEL": 1e20,
        "GAIN": 0,
        "WEIGHT_TYPE": "MAP_WEIGHT",
        "WEIGHT_IMAGE": "weight.fits",
        "ASSOC_NAME": "stars.txt",
        "ASSOC_PARAMS": "1,2",
        "ASSOC_DATA": 3,
        "ASSOC_RADIUS": 2,
        "ASSOC_TYPE": "NEAREST",
        "ASSOCSELEC_TYPE": "MATCHED",
    }
    if sky is not None:
        extractor |= {"BACK_TYPE": "MANUAL", "BACK_VALUE": sky}
    side = size * upsampling | 1
    modeller = {
        "BASIS_TYPE": "PIXEL",
        "PSF_SAMPLING": 1 / upsampling,
        "PSF_SIZE": f"{side},{side}",
        "PSFVAR_DEGREES": degree,
        "SAMPLE_AUTOSELECT": "N",
        "SAMPLE_FWHMRANGE": "0.3,50",
        "SAMPLE_MINSN": 3,
        "SAMPLE_MAXELLIP": 1,
        "CHECKPLOT_TYPE": "NONE",
        "CHECKIMAGE_TYPE": "NONE",
    } | options
    if column is not None:
        modeller |= {"PSFVAR_KEYS": "VECTOR_ASSOC(1)", "PSFVAR_GROUPS": 1}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fits.writeto(folder / "frame.fits", np.nan_to_num(frame).astype(np.float32))
        fits.writeto(folder / "weight.fits", np.isfinite(frame).astype(np.float32))
        listed = [np.asarray(positions)[:, ::-1] + 1, np.zeros(len(positions)) if column is None else column]
        np.savetxt(folder / "stars.txt", np.column_stack(listed), fmt="%.5f")
        (folder / "columns.txt").write_text(
            "\n".join([*COLUMNS.split(), "NUMBER_ASSOC", "VECTOR_ASSOC(1)", f"VIGNET({size},{size})\n"])
        )
        steps = [("source-extractor", "frame.fits", extractor), ("psfex", "stars.cat", modeller)]
        seconds = sum(timed(_run, folder, *step)[1] for step in steps)
        table, header = fits.getdata(folder / "stars.psf", header=True, memmap=False)
    planes = table["PSF_MASK"][0].astype(float).reshape(-1, side, side)
    if not header["ACCEPTED"] or not planes[0].sum() > 0:
        raise PsfexError("PSFEx accepted no star")
    return PsfexModel(planes, header, seconds)


def _run(folder, program, source, options):
    options = options | {"NTHREADS": 1, "VERBOSE_TYPE": "QUIET", "WRITE_XML": "N"}
    (folder / "settings.txt").write_text("".join(f"{key} {value}\n" for key, value in options.items()))
    done = subprocess.run([program, source, "-c", "settings.txt"], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise PsfexError(f"{program} failed: {done.stderr.strip()}")
