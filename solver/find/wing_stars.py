"""The brightest stars of a frame, cut wide, with their saturated cores and their neighbours masked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solver.base.arrays import Array
from solver.data.reasons import Reason
from solver.find.cutting import window
from solver.find.star_finding import Candidates
from solver.io.read.frames import Frame
from solver.measure.extended import disc, radii_of
from solver.stars.background import local_sky, robust_noise

# These bound the time and the memory.
CLEAN_STARS, SATURATED_STARS, MOST_PIXELS = 25, 15, 20_000_000
# A pixel counts as saturated from this share of the frame's ceiling, since detectors bend before they clip.
# It is a cautious guess. The cuts for neighbours are hand-picked, and checked with the far wings.
LINEAR_SHARE = 0.6


@dataclass(eq=False)
class WingStar:
    """A box centred on the star, NaN where saturated or a neighbour. Its flux is that within the inner radius."""

    frame: int
    place: Array
    image: Array
    core: Array | None
    noise: float
    flux: float = 0.0
    sky: float = 0.0


def bright_stars(frames: Sequence[Frame], found: Sequence[Candidates], inner: float, reach: int) -> list[WingStar]:
    """The clean ones, then the saturated ones from the least to the most."""
    clean: list[tuple[float, int, Array]] = []
    saturated: list[tuple[int, int, Array]] = []
    for number, candidates in enumerate(found):
        clean += [(-candidates.flux[k], number, candidates.positions[k]) for k in np.flatnonzero(candidates.accepted)]
        places = [*candidates.positions[np.array(candidates.reasons) == Reason.SATURATED], *candidates.blanked]
        saturated += [(rank, number, place) for rank, place in enumerate(places)]
    most = max(2, MOST_PIXELS // (2 * (2 * reach + 1) ** 2))
    stars: list[WingStar] = []
    for is_clean, listed, wanted in ((True, clean, CLEAN_STARS), (False, saturated, SATURATED_STARS)):
        taken: list[WingStar] = []
        for _, number, place in sorted(listed, key=lambda each: each[:2])[: 10 * wanted]:
            place = place if is_clean else _middle_of_plateau(frames[number], place, int(3 * inner))
            is_new = all(star.frame != number or np.hypot(*(star.place - place)) > inner for star in (*stars, *taken))
            if is_new and len(taken) < min(wanted, most):
                taken.append(_cut(frames[number], number, place, is_clean, inner, reach))
        # The more light a saturated star has left outside its mask, the brighter it is.
        stars += sorted(taken, key=lambda star: np.nansum(np.abs(star.image - star.sky)))
    return [star for star in stars if np.isfinite(star.noise)]


def _plateau(values: Array) -> Array:
    """The bright or blank patch at the middle of a box."""
    middle = tuple(slice(side // 2 - 2, side // 2 + 3) for side in values.shape)
    is_full = np.isnan(values)
    if not is_full[middle].any():
        level = np.nanmedian(values)
        is_full = values - level >= LINEAR_SHARE * (values[middle].max() - level)
    patches, _ = ndimage.label(is_full, np.ones((3, 3)))
    return np.isin(patches, patches[middle][patches[middle] > 0])


def _middle_of_plateau(frame: Frame, place: Array, half: int) -> Array:
    pixel = np.rint(place).astype(int)
    plateau = _plateau(window(frame, pixel - half, 2 * half + 1)[0])
    # A bleed trail is thin, and need not be as long on both sides.
    body = ndimage.binary_opening(plateau, np.ones((3, 3)))
    body = body if body.any() else plateau
    return np.asarray(pixel - half + ndimage.center_of_mass(body)) if body.any() else place


def _cut(frame: Frame, number: int, place: Array, is_clean: bool, inner: float, reach: int) -> WingStar:
    pixel = np.rint(place).astype(int)
    values = window(frame, pixel - reach, 2 * reach + 1, filled=True)[0]
    radii = np.hypot(*(np.indices(values.shape) - (reach + place - pixel)[:, None, None]))
    core = np.array([values * (aperture := disc(radii, inner)), aperture])[:, aperture > 0] if is_clean else None
    if not is_clean:
        values[ndimage.binary_dilation(_plateau(values), iterations=2)] = np.nan
    noise = float(robust_noise(np.diff(values, axis=1)[None])[0]) / np.sqrt(2)
    values[radii < inner - 1.5] = np.nan
    image = ndimage.shift(values, pixel - place, order=1, cval=np.nan)
    sky = float(local_sky(image[None])[0][0])
    noise = max(noise, 1e-9 * np.nanmax(np.abs(image), initial=1e-290)) if np.isfinite(sky) else np.nan
    return WingStar(number, place, _without_neighbours(image - sky, noise) + sky, core, noise, sky=sky)


def _without_neighbours(light: Array, noise: float) -> Array:
    """Wings and spikes look alike on opposite sides of a star, and are brighter further in. A neighbour is neither."""
    known = np.isfinite(light)
    smooth, share = ndimage.gaussian_filter([np.where(known, light, 0), known], (0, 1.5, 1.5))
    smooth /= np.maximum(share, 1e-3)
    rings = radii_of(light.shape).astype(int)
    typical = np.asarray(ndimage.median(np.where(known, smooth, 0), rings, np.arange(rings.max() + 1)))[rings]
    twin = np.where(known[::-1, ::-1], smooth[::-1, ::-1], typical)
    inwards = np.rint(0.7 * np.indices(light.shape) + 0.3 * (len(light) // 2)).astype(int)
    twin = np.minimum(twin, np.where(known, smooth, np.inf)[tuple(inwards)])
    is_neighbour = known & (smooth - twin > noise + 0.7 * np.abs(twin)) & (smooth - typical > 0.6 * noise)
    return np.where(ndimage.binary_dilation(is_neighbour, iterations=3), np.nan, light)
