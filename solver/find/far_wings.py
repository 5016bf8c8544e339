"""The PSF's far wings, from the brightest stars of a frame.

A clean star is scaled by the light in its core. A saturated one has its core masked, and is scaled to the wings of the
fainter stars where both are known.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from solver.base.arrays import Array
from solver.base.errors import InputError, option
from solver.base.warning import WarningText
from solver.data.stamps import Stamps
from solver.data.wings import Wings
from solver.find.star_finding import Candidates
from solver.find.wing_stars import WingStar, bright_stars
from solver.io.read.frames import Frame
from solver.measure.extended import INNER_SHARE, disc, radii_of
from solver.stars.background import local_sky
from solver.stars.sky import POWERS, Level, power_law

# All are hand-picked, and checked on simulated frames of a Moffat core in a halo, with spikes and saturated stars.
# The sky is read between the wings' radius and this multiple of it, and its structure in boxes of this side.
SKY_REACH, SKY_BOX = 1.4, 11
# Stars differ in their wings by about this fraction, so that the brightest does not outvote all others.
STAR_SCATTER = 0.05
# The law is fitted from this many rings inside the last that has this S/N, and holds to this fraction.
LAW_RINGS, WING_SNR, LAW_ROUGHNESS = 6, 5.0, 0.07
# A saturated source must follow the fainter stars to a few times this fraction, in the first rings that they share.
UNLIKE_A_STAR, NEAREST_RINGS = 0.07, 8
RING_GROWTH, PASSES, DOUBTFUL_LIGHT = 1.12, 4, 0.01


def with_wings(stamps: Stamps, frames: Sequence[Frame], found: Sequence[Candidates], radius: int) -> Stamps:
    half = min(stamps.data.shape[1:]) // 2
    if radius <= half:
        raise InputError(f"{option('wings')} is {radius}, but the stamps already reach {half} pixels; give more.")
    inner, reach = INNER_SHARE * half, int(SKY_REACH * radius)
    stars = bright_stars(frames, found, inner, reach)
    if not any(star.core is not None for star in stars):
        raise InputError(f"{option('wings')} needs a clean, unsaturated star, and {frames[0].name} has none.")
    wings = _Stack(inner, radius, reach).fitted(stars)
    light = wings.image.sum()
    light_error = np.hypot(wings.level_error * np.pi * radius**2, wings.scale_error * light) / (1 + light)
    text = f"The far wings leave {light_error:.1%} of the light in doubt; use a smaller radius, or brighter stars."
    warnings = [WarningText(text, "faint_wings")] if light_error > DOUBTFUL_LIGHT else []
    return replace(stamps, wings=wings, warnings=(*stamps.warnings, *warnings))


def _unevenness(light: Array, noise: float, where: Array) -> float:
    """The RMS of the sky's structure, from what differs between opposite sides of the star."""
    odd = (light - light[::-1, ::-1]) / 2
    known = np.isfinite(odd) & where
    share = ndimage.uniform_filter(known * 1.0, SKY_BOX)
    smooth = ndimage.uniform_filter(np.where(known, odd, 0), SKY_BOX)[share > 0.5] / share[share > 0.5]
    return float(np.sqrt(max(np.mean(smooth**2) - noise**2 / SKY_BOX**2 / 2, 0))) if smooth.size else noise


class _Stack:
    """The weighted mean of the stars at unit flux, each less the mean of its sky's ring, and the profile in it."""

    def __init__(self, inner: float, radius: int, reach: int) -> None:
        self._inner, self._radius, self._radii = inner, radius, radii_of((2 * reach + 1,) * 2)
        edges = np.geomspace(inner, radius, max(4, round(np.log(radius / inner) / np.log(RING_GROWTH))) + 1)
        self._rings = np.searchsorted(edges, self._radii)
        self._middles, self._is_sky = np.sqrt(edges[1:] * edges[:-1]), (self._radii > radius) & (self._radii <= reach)
        self._ring_sizes = np.bincount(self._rings.ravel())[self._rings]
        self._profile, self._power = np.zeros(len(self._middles)), 3.0

    def fitted(self, stars: list[WingStar]) -> Wings:
        for _ in range(PASSES):
            light, weights, scale_variance, level_weight = self._joined(stars)
            level, level_error = self._fit_profile(*self._ring_means(light, weights), level_weight**-0.5)
        light += level
        # Away from the rings' mean, only what stands out of the noise is kept: the spikes and any ghosts.
        detail = np.where(weights > 0, light - self._at(self._radii), 0)
        is_sure = np.abs(ndimage.gaussian_filter(detail * np.sqrt(weights), 1.0)) > 1.2
        image = self._at(self._radii) + detail * ndimage.binary_dilation(is_sure)
        lacking = self._profile - self._ring_means(image, np.ones_like(image))[0]
        image += np.interp(self._radii, self._middles, lacking)
        image *= disc(self._radii, self._radius) * (self._radii > self._inner - 1)
        within = slice(len(image) // 2 - self._radius, len(image) // 2 + self._radius + 1)
        return Wings(image[within, within], self._inner, float(np.sqrt(scale_variance)), level_error)

    def _fit_profile(self, means: Array, errors: Array, sky_error: float) -> Level:
        """Set the profile, and return the light that was taken for sky, with its error.

        The outer rings are fitted by a power law, which stands in for them where they are lost in the noise.
        """
        last = np.flatnonzero(means > WING_SNR * np.hypot(errors, sky_error)).max(initial=0)
        fitted = np.arange(len(means)) >= min(last - LAW_RINGS, len(means) - LAW_RINGS)
        scatter = np.append(np.hypot(errors, LAW_ROUGHNESS * means)[fitted], sky_error)
        laws = (self._middles / self._radius) ** -POWERS[:, None]
        # The sky's ring is one more, whose mean is zero since it was subtracted.
        in_sky = np.mean(np.linspace(1, SKY_REACH) ** (1 - POWERS[:, None]), axis=1) / ((1 + SKY_REACH) / 2)
        profile = np.append(means[fitted], 0)
        level, height, self._power = power_law(np.column_stack([laws[:, fitted], in_sky]), profile, scatter)
        law = max(height, 0) * (self._middles / self._radius) ** -self._power
        leeway = (2 * LAW_ROUGHNESS * law) ** 2
        trust = np.where(fitted, leeway / (leeway + errors**2), np.isfinite(errors))
        self._profile = law + trust * (means + level.value - law)
        return level

    def _joined(self, stars: list[WingStar]) -> tuple[Array, Array, float, float]:
        """The mean and its weights, the variance of the saturated stars' scale, and the weight of the sky's level."""
        total, weights = np.zeros((2, *self._radii.shape))
        scale_weight, level_weight, model = 0.0, 1e-30, self._at(self._radii)
        for star in stars:
            light = star.image - (others := self._light_of_others(star, stars))
            if not (around := light[self._is_sky & np.isfinite(light)]).size:
                continue
            star.sky = float(local_sky(around[None])[0][0])
            uneven = _unevenness(light, star.noise, self._radii > self._radius / 4)
            light, known = np.nan_to_num(light - star.sky), np.isfinite(light)
            if star.core is not None:
                under = star.sky + others[self._radii < self._inner].mean()
                star.flux = float(np.nan_to_num(np.sum(star.core[0] - under * star.core[1])))
            else:
                star.flux, weight = self._flux_against(light, known, total / (weights + 1e-300), weights)
                scale_weight = max(scale_weight, weight)
            if star.flux > 0:
                # An uneven sky moves a whole ring at once, so it does not average down over the ring's pixels.
                variance = star.noise**2 + self._ring_sizes * uneven**2
                own = known / (variance / star.flux**2 + (STAR_SCATTER * model) ** 2)
                total, weights = total + own * light / star.flux, weights + own
                level_weight += star.flux**2 / (2 * star.noise**2 / around.size + uneven**2 / 4)
        return total / (weights + 1e-300), weights, 1 / scale_weight if scale_weight else 0.0, level_weight

    def _flux_against(self, light: Array, known: Array, mean: Array, weights: Array) -> tuple[float, float]:
        """A saturated star's flux and the inverse of its relative variance; 0 unless it overlaps and fits the rest."""
        theirs, errors = self._ring_means(mean, weights * known)
        own = self._ring_means(light, (weights * known > 0) * 1.0)[0]
        errors = np.hypot(errors, STAR_SCATTER / 2 * theirs)
        shared = np.isfinite(errors) & (own > 0)
        slope = np.sum((own * theirs / errors**2)[shared]) / (np.sum((own / errors)[shared] ** 2) + 1e-300)
        weight = float(np.sum((slope * own / errors)[shared] ** 2))
        # A galaxy with a saturated or blanked core falls off in another way.
        misfits = np.abs(theirs - slope * own) / np.hypot(errors, UNLIKE_A_STAR * theirs)
        if not (slope > 0 and weight > 25) or np.median(misfits[shared][:NEAREST_RINGS]) > 3:
            return 0.0, 0.0
        return float(1 / slope), weight

    def _ring_means(self, image: Array, weights: Array) -> tuple[Array, Array]:
        """With their errors. Pixels count alike, since the light in a ring is wanted, spikes and all."""
        rings, size = self._rings[weights > 0], len(self._middles) + 2
        counts = np.bincount(rings, minlength=size)[1:-1]
        sums = np.bincount(rings, image[weights > 0], size)[1:-1]
        variances = np.bincount(rings, 1 / weights[weights > 0], size)[1:-1]
        return sums / np.maximum(counts, 1), np.where(counts > 0, np.sqrt(variances) / np.maximum(counts, 1), np.inf)

    def _at(self, radii: Array) -> Array:
        law = (np.maximum(radii, self._inner) / self._radius) ** -self._power
        over_law = self._profile * (self._middles / self._radius) ** self._power
        # The last few rings set the level of the power law beyond them.
        return np.asarray(law * np.interp(radii, self._middles, over_law, right=max(over_law[-4:].mean(), 0)))

    def _light_of_others(self, star: WingStar, stars: list[WingStar]) -> Array:
        light, offsets = np.zeros(self._radii.shape), np.arange(len(self._radii)) - len(self._radii) // 2
        for other in stars:
            apart = star.place - other.place
            if other.frame == star.frame and other.flux > 0 and 0 < np.hypot(*apart) < 1.5 * len(light):
                light += other.flux * self._at(np.hypot(offsets[:, None] + apart[0], offsets + apart[1]))
        return light
