"""The one stage that decides which stars are used, by setting each against the PSF, or its own if that varies."""

from collections.abc import Iterator, Mapping

import numpy as np

from solver.base.arrays import Array, mad_sigma
from solver.data.estimates import PixelFlag
from solver.data.properties import PLACE, STAR, describes_shape, is_text
from solver.data.reasons import Reason
from solver.measure.moments import moment_filters
from solver.stars.centroids import window_sigma
from solver.stars.groups import odd_levels, shared_with_peers
from solver.stars.pixels import cutouts, fill_gaps, nearest_pixel
from solver.stars.stars import Stars

# In sigmas, so that hardly one good star in a million goes by chance.
FEWEST_TO_COMPARE, THRESHOLD = 3, 5.0
# Stars of one field may differ in their moments by this much, however alike the others happen to be. The second is
# shared among the stars, since a few show their spread poorly. These and the next were chosen on `solver.simulate`.
NATURAL_SPREAD, FEW_STARS_SPREAD = 0.006, 0.06
# A core's chi-squared over the median, and the share of its light that may be masked.
WORST_MISFIT, MOST_MASKED = 8.0, 0.8
# A star that loses this share of its light to the fit is itself what is odd. It was chosen on mixtures of two filters.
MOST_REJECTED, REJECTED = 1 / 3, (PixelFlag.COSMIC_RAY, PixelFlag.NEIGHBOUR, PixelFlag.OUTLIER)


def odd_sizes(stars: Stars, fwhm: float) -> Array:
    """True for stars whose raw moments stand out. It needs no PSF, so it picks the stars to make the first one from."""
    window = window_sigma(fwhm)
    shapes, weights, light = _shape_filters(stars, window, fill_gaps(stars.light))
    total = np.maximum((weights * light).sum(axis=(1, 2)), 1e-3 * stars.fluxes)
    # The brightest pixel's share shows a cosmic ray in the core, which makes a star seem one of the best.
    spike = light.max(axis=(1, 2)) / np.maximum(np.abs(light * weights**0.25).sum(axis=(1, 2)), 1e-3 * stars.fluxes)
    moments = np.vstack([(shapes * light).sum(axis=(2, 3)) / total, spike])
    errors = stars.noise * np.vstack([np.sqrt((shapes**2).sum(axis=(2, 3))), np.ones(len(stars))]) / total
    holes = (weights * np.isnan(cutouts(stars.light, nearest_pixel(stars.centres), light.shape[1] // 2))).max((1, 2))
    # A hole in the core spoils the moments, but tells nothing where most stars have one.
    return np.asarray(
        (np.abs(_deviations(moments, errors)) > 4).any(axis=0) | (holes > max(0.7, np.median(holes) + 0.3))
    )


def misfits(stars: Stars, model: Array, sigma: Array, flags: Array, fwhm: float) -> Array:
    """A row for each star: the shares of its light that are masked and that the fit rejected, its core's chi-squared,
    then the size and two stretches of its residual, and their errors."""
    residuals = np.where(flags == PixelFlag.COSMIC_RAY, 0, np.nan_to_num(stars.light - model))
    shapes, weights, misfit = _shape_filters(stars, window_sigma(fwhm), residuals)
    middles, half = nearest_pixel(stars.centres), misfit.shape[1] // 2
    light, errors = (
        cutouts(model, middles, half, 0),
        cutouts(np.where(np.isnan(stars.light), 0, sigma), middles, half, 0),
    )
    lost = cutouts(flags != PixelFlag.GOOD, middles, half, True)
    rejected = cutouts(np.isin(flags, REJECTED), middles, half, False)
    shares = [np.average(each, axis=(1, 2), weights=np.abs(light)) for each in (lost, rejected)]
    kept = weights * ~lost
    squares = (kept * (misfit / np.where(lost, np.inf, errors)) ** 2).sum(axis=(1, 2))
    total = np.maximum((weights * light).sum(axis=(1, 2)), 1e-3 * stars.fluxes)
    # Blind to the flux, whose fit depends on the shape.
    shapes -= ((shapes * light).sum(axis=(2, 3)) / total)[..., None, None] * weights
    moments = (shapes * misfit).sum(axis=(2, 3)) / total
    noise = np.sqrt(np.square(shapes * errors).sum(axis=(2, 3))) / total
    return np.column_stack([*shares, squares / np.maximum(kept.sum(axis=(1, 2)), 1e-9), *moments, *noise])


def raw_deviations(stars: Stars, model: Array, fwhm: float) -> Array:
    """(n, 3) size and stretches of each star less its model's, with no pixel rejected for differing from that."""
    moments = []
    for light in (np.where(np.isnan(stars.light), model, stars.light), model):
        shapes, weights, box = _shape_filters(stars, window_sigma(fwhm), light)
        moments.append(
            (shapes * box).sum(axis=(2, 3)) / np.maximum((weights * box).sum(axis=(1, 2)), 1e-3 * stars.fluxes)
        )
    return np.asarray(moments[0] - moments[1]).T


def verdicts(measured: Array, deviations: Array, properties: Mapping[str, Array]) -> Array:
    """A `Reason` for each star, from every star's `misfits`, `raw_deviations` and properties."""
    reasons = np.full(len(measured), "", object)
    (masked_share, rejected_share, squares), moments, errors = measured[:, :3].T, measured[:, 3:6], measured[:, 6:]
    # One colour of a mosaic lacks most of every star.
    reasons[masked_share > max(MOST_MASKED, min(np.median(masked_share) + 0.2, 0.98))] = Reason.DAMAGED
    if len(measured) >= FEWEST_TO_COMPARE:
        reasons[squares > WORST_MISFIT * max(1.0, np.median(squares))] = Reason.POOR_FIT
        reasons[rejected_share > MOST_REJECTED + rejected_share.min()] = Reason.POOR_FIT
        size, *stretch = _deviations(moments.T, errors.T)
        reasons[np.hypot(*stretch) > THRESHOLD + 0.5] = Reason.STRETCHED
        reasons[size > THRESHOLD] = Reason.WIDER
        reasons[size < -THRESHOLD] = Reason.NARROWER
        deviations = deviations - np.median(deviations, axis=0)
        is_rejected, far = reasons != "", THRESHOLD * NATURAL_SPREAD
        odd = np.flatnonzero(is_rejected & (np.linalg.norm(deviations, axis=1) > far))
        for values in _ways_to_be_near(properties) if is_rejected.any() else ():
            reasons[odd[shared_with_peers(odd, deviations, errors, values, properties.get(STAR))]] = Reason.OWN_PSF
            if is_text(values):
                reasons[odd_levels(values, is_rejected, deviations, far)] = Reason.OWN_PSF
    return reasons


def _ways_to_be_near(properties: Mapping[str, Array]) -> Iterator[Array]:
    if all(name in properties and not is_text(properties[name]) for name in PLACE):
        yield np.column_stack([properties[name] for name in PLACE])
    for name, values in properties.items():
        if not describes_shape(name) and name != STAR:
            yield values if is_text(values) else values[:, None].astype(float)


def _shape_filters(stars: Stars, window: float, stack: Array) -> tuple[Array, Array, Array]:
    """Filters for size and the two stretches, their Gaussian window, and the boxes of `stack` that they apply to."""
    half, middles = int(np.ceil(3.5 * window)), nearest_pixel(stars.centres)
    filters = moment_filters((np.arange(-half, half + 1) - (stars.centres - middles).T[:, :, None]) / window, 1.0)
    return filters[1:], filters[0], cutouts(stack, middles, half, fill=0)


def _deviations(moments: Array, errors: Array) -> Array:
    """Each star's distance from the median, in units of its own error and the spread between stars."""
    floor = NATURAL_SPREAD + FEW_STARS_SPREAD / moments.shape[1]
    spread = np.maximum(mad_sigma(moments), floor)[:, None]
    return np.asarray((moments - np.median(moments, axis=1, keepdims=True)) / np.hypot(errors, spread))
