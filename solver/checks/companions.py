"""With only one star, a neighbour cannot be told from a feature of the PSF, and so becomes one."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from solver.base.warning import WarningText
from solver.data.properties import STAR, is_known
from solver.fit import Fit
from solver.measure.extended import radii_of

# A companion this high, over the peak, makes the PSF wrong by as much. The lobes of single JWST stars stay under it.
NOTABLE = 0.05


def companion_warnings(result: Fit) -> Iterator[WarningText]:
    """Of a second peak that stands clear of the core, and that is no ring, since the opposite side lacks it."""
    names = result.stamps.properties.get(STAR)
    names = np.arange(result.used.sum()) if names is None else names[result.used]
    if len(names) > 1 and not (is_known(names).all() and len(np.unique(names)) == 1):
        return
    psf, upsampling = result.psf / result.psf.max(), result.settings.upsampling
    is_peak = psf == ndimage.maximum_filter(psf, 2 * upsampling + 1)
    is_peak &= radii_of(psf.shape) > upsampling * np.nan_to_num(result.shape.fwhm, nan=2.0)
    excess = np.where(is_peak, psf - 2 * psf[::-1, ::-1], 0)
    place = np.unravel_index(excess.argmax(), psf.shape)
    noise = np.min(result.noise[result.used] / result.fluxes[result.used]) / (result.psf.max() * upsampling**2)
    if excess[place] > max(NOTABLE, 5 * noise):
        y, x = (np.array(place) - np.array(psf.shape) // 2) / upsampling
        yield WarningText(
            f"The PSF has a second peak, {psf[place]:.0%} as high, at x = {x:+.1f}, y = {y:+.1f} pixels. With only one "
            "star, that may be a neighbour; mask it, or add other stars.",
            "second_peak",
        )
