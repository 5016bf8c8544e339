"""What a user should know before trusting a result. Each warning says what to do."""

from collections.abc import Iterator

import numpy as np

from solver.base.arrays import Array
from solver.base.doubt import Doubt
from solver.data.estimates import PixelFlag
from solver.fit import Fit
from solver.stars import background
from solver.stars.initial import EXCLUDED
from solver.stars.pixels import distances

# Stars at least this wide are not aliased, so one sub-pixel phase tells all.
WELL_SAMPLED_FWHM = 3.0
# The length of the mean phase vector past which the stars count as sharing a phase.
SHARED_PHASE, SHARED_HIGHER_PHASE = 0.92, 0.98
ALIASED_TRANSFER = 0.06
BAD_CHI_SQUARED, BAD_CORE_CHI_SQUARED, LOW_CHI_SQUARED = 1.5, 4.0, 0.3
UNLIKE_STARS = 0.15
BRIGHT_EDGE = 0.03
ADDED_LIGHT = 0.05


def doubts(result: Fit, *, finished: bool, added_light: float) -> tuple[Doubt, ...]:
    """`added_light` is the light that the recovery put into the PSF, as a fraction of the first guess's."""
    if not finished:
        return (
            Doubt("The solve was stopped before its end; run it again for the final PSF.", "stopped"),
            *_about_the_stamps(result),
        )
    return (
        *_about_the_stamps(result),
        *_about_the_grid(result),
        *_about_the_fit(result),
        *_about_the_recovery(result, added_light),
    )


def _about_the_stamps(result: Fit) -> Iterator[Doubt]:
    upsampling, count = result.settings.upsampling, int(result.used.sum())
    offered = sum(reason != EXCLUDED for reason in result.estimates.reasons)
    if count < offered / 2:
        yield Doubt(
            f"Only {count} of {offered} stamps could be used; look at why the others were left out.", "many_left_out"
        )
    if both := sorted(set(result.stamps.exclude) & set(result.stamps.keep)):
        yield Doubt(
            f"Both exclude and keep name stamp {both[0]}, so it is left out; take it from one of them.", "edits"
        )
    if upsampling == 1 or result.shape.fwhm >= WELL_SAMPLED_FWHM:
        return
    if count < upsampling**2:
        yield Doubt(
            f"Too few stamps: an upsampling of {upsampling} needs at least {upsampling**2} and {count} "
            f"{'is' if count == 1 else 'are'} usable, so the finest detail is a guess; "
            "add stars or lower the upsampling.",
            "few_stars",
        )
    if count > 2 and _share_phases(result.centres[result.used], upsampling):
        yield Doubt(
            f"The stars fall on too few sub-pixel phases for an upsampling of {upsampling}, so the finest detail is "
            "a guess; add dithered stars or lower the upsampling.",
            "shared_phase",
        )


def _share_phases(centres: Array, upsampling: int) -> bool:
    """Aliases m cycles a pixel apart can be told apart only if the stars' phases differ at that frequency."""
    higher = [(1, 1), (1, -1), *(pair for m in range(2, upsampling) for pair in ((m, 0), (0, m)))]
    agreement = np.abs(np.exp(2j * np.pi * centres @ np.transpose([(1, 0), (0, 1), *higher])).mean(axis=0))
    return bool(agreement[:2].max() > SHARED_PHASE or agreement[2:].max() > SHARED_HIGHER_PHASE)


def _about_the_grid(result: Fit) -> Iterator[Doubt]:
    psf, upsampling = result.psf, result.settings.upsampling
    rows, columns = (np.arange(side) - side // 2 for side in psf.shape)
    down, across = (np.exp(-((axis / (3 * upsampling)) ** 2) / 2) for axis in (rows, columns))
    at_nyquist = max(abs(down * (-1.0) ** rows @ psf @ across), abs(down @ psf @ (across * (-1.0) ** columns)))
    if at_nyquist > ALIASED_TRANSFER * abs(down @ psf @ across):
        yield Doubt(
            f"The PSF is still aliased at an upsampling of {upsampling}, so it cannot be shifted or measured "
            "accurately; raise the upsampling.",
            "aliased",
        )
    if max(np.median(edge) for edge in (psf[0], psf[-1], psf[:, 0], psf[:, -1])) > BRIGHT_EDGE * psf.max():
        yield Doubt(
            "The PSF is still bright at the edge of the stamps; cut larger stamps, or check the sky level.",
            "bright_edge",
        )


def _about_the_fit(result: Fit) -> Iterator[Doubt]:
    settings, estimates, used = result.settings, result.estimates, result.used
    if not settings.fit_sky:
        levels = background.fit_sky(result.stamps.data[used])[0]
        if np.median(np.abs(levels) / result.noise[used]) > 1:
            yield Doubt(
                "The stamps seem to hold a sky level, which ends up in the PSF; subtract it or switch on fit_sky.",
                "sky",
            )

    fwhm = result.shape.fwhm if np.isfinite(result.shape.fwhm) else 2.0
    core = distances(result.centres[used], result.residuals.shape[1:]) <= max(2.5, 1.5 * fwhm)
    # Plain outliers count here: many of them in the cores are a misfit, not dirt.
    core &= np.isin(estimates.flags[used], (PixelFlag.GOOD, PixelFlag.OUTLIER))

    def core_sums(stack: Array) -> Array:
        return np.asarray(np.where(core, stack, 0).sum(axis=(1, 2)))

    residuals = result.residuals[used]
    in_cores = np.median(core_sums((residuals / estimates.sigma[used]) ** 2) / np.maximum(core.sum(axis=(1, 2)), 1))
    overall = np.median(result.chi_squared[used])
    # The noise model takes up any scatter between stars, so chi-squared alone would hide it.
    noise_power = core.sum(axis=(1, 2)) * result.noise[used] ** 2
    light_power = core_sums((result.stamps.data - estimates.sky_images())[used] ** 2)
    excess = (core_sums(residuals**2) - 2 * noise_power) / np.maximum(light_power, noise_power + 1e-300)
    unlike = np.sqrt(max(0.0, np.quantile(excess, 0.75, method="lower")))
    if overall > BAD_CHI_SQUARED or in_cores > BAD_CORE_CHI_SQUARED:
        advice = "check the error maps" if result.stamps.errors is not None else "look at the residuals"
        yield Doubt(
            f"The fit is poor: chi-squared for each pixel is {overall:.1f}, and {in_cores:.1f} in the cores, where 1 "
            f"is expected; {advice}, and try the default preset or a higher upsampling.",
            "poor_fit",
        )
    elif unlike > UNLIKE_STARS:
        yield Doubt(
            f"A quarter of the stars differ from this PSF by {unlike:.0%} or more in their cores, so chi-squared is "
            "low only because their scatter is allowed for; use one exposure and a smaller part of the field.",
            "unlike_stars",
        )
    elif overall < LOW_CHI_SQUARED and (result.stamps.errors is not None or result.stamps.noise is not None):
        yield Doubt(
            f"Chi-squared for each pixel is only {overall:.2f}, so the given errors are too large; check their unit.",
            "errors_too_large",
        )


def _about_the_recovery(result: Fit, added_light: float) -> Iterator[Doubt]:
    settings = result.settings
    if settings.positivity and added_light > ADDED_LIGHT:
        advice = "raise kappa" if settings.sparsity and settings.recovery != "quadratic" else "use a sparse recovery"
        yield Doubt(
            f"Positivity has turned noise into light: the wings and every flux hold {added_light:.0%} more than in the "
            f"first guess; {advice}, or switch positivity off.",
            "added_light",
        )
    if not result.converged:
        yield Doubt(
            f"The recovery did not converge in {settings.iterations} iterations a pass; raise the iterations.",
            "not_converged",
        )
