"""The work on a frame as a whole: vet and register its stars, and learn how their PSF changes."""

from dataclasses import dataclass, replace

import numpy as np

from solver.base.arrays import Array
from solver.base.doubt import Doubt
from solver.base.errors import InputError
from solver.data.estimates import PixelFlag
from solver.data.settings import Settings
from solver.data.stamps import Stamps, subset
from solver.field.evidence import Evidence, change_modes, gather_evidence
from solver.field.grid import FEWEST_STARS, Grid, Neighbourhood, candidate_radii, node_flags
from solver.field.regression import LocalFit, cross_validate
from solver.field.trend import Trend
from solver.operators.sampling import Sampling
from solver.pipeline import quick_estimates, reconstruct
from solver.result import Result
from solver.stars.registration import KERNEL_RADIUS

# The brightest stars tell how the PSF changes. Each costs 0.1 MB while they do.
MOST_WITNESSES = 1000
MOST_REWEIGHTINGS = 2


@dataclass(frozen=True, eq=False)
class Outline:
    """What is known of a map before any node is solved. It is small, so that those of many frames can be kept.

    Attributes:
        radius: Of the neighbourhood, in pixels.
        scores: (radii tried, 2) each radius, and the left-out stars' chi-squared over that with one constant PSF.
        left_out: (n, 4) row and column of a star, and its e1 and e2 less those predicted without it.
        flags: Why each node has no PSF, or an empty string.
        weight_sigma: Of the moments, the same for all nodes.
    """

    name: str
    grid: Grid
    radius: float
    scores: Array
    left_out: Array
    flags: tuple[str, ...]
    weight_sigma: float
    pixel_scale: float | None
    warnings: tuple[Doubt, ...]

    @property
    def is_flat(self) -> bool:
        """Whether the map predicts left-out stars no better than one constant PSF does."""
        return bool(self.scores[:, 1].min() > 0.99)


@dataclass(frozen=True, eq=False)
class Survey:
    """All that a node's solve needs.

    Attributes:
        stamps: The usable stars, with their centres fixed. They are vetted already, so all are kept.
        fluxes: (n,) of those stars.
        patterns: (patterns, rows, columns) changes of the PSF, on the fine grid.
        trend: (n + nodes, patterns) amplitudes of the frame's trend at the stars, then at the nodes.
        slopes: (nodes, terms, patterns) amplitudes of the local terms, but for the constant.
    """

    outline: Outline
    stamps: Stamps
    fluxes: Array
    patterns: Array
    trend: Array
    slopes: Array

    def stamps_for(self, node: int, upsampling: int) -> Stamps:
        """The node's neighbours, weighted by distance, each changed to look as it would at the node.

        A weighted mean of the stars as they are would describe their centroid, which at an edge lies well inside.
        """
        grid = self.outline.grid
        around = Neighbourhood(self.outline.radius, float(grid.sides.max()))
        offsets = np.asarray(self.stamps.positions) - grid.positions[node]
        weights = around.weights(offsets)
        near = np.flatnonzero(weights > 1e-3)
        stamps, amplitudes = subset(self.stamps, near), around.terms(offsets[near])[:, 1:] @ self.slopes[node]
        amplitudes += self.trend[near] - self.trend[len(self.stamps) + node]
        change = _observed(stamps, np.asarray(stamps.centres), self.patterns, amplitudes, upsampling)
        return replace(
            stamps,
            data=stamps.data - change * self.fluxes[near, None, None],
            weights=weights[near] * (1 if stamps.weights is None else stamps.weights),
        )


def survey_stars(name: str, stamps: Stamps, grid: Grid, settings: Settings, radius: float | None) -> Survey:
    """With no radius, take the one that best predicts left-out stars."""
    mean, modes, evidence = _mean_and_changes(name, stamps, settings)
    used = np.flatnonzero(mean.used)
    positions, span = np.asarray(stamps.positions)[used], float(grid.sides.max())
    radii = candidate_radii(grid, positions) if radius is None else [float(radius)]
    scores, stretch = cross_validate(evidence, [Neighbourhood(each, span) for each in radii])
    best = int(scores.argmin())
    flags = node_flags(grid, positions, radii[best])
    if all(flags):
        raise InputError(f"No node of {name} has enough stars near it; use a larger radius, or more stars.")
    fit, around = LocalFit(evidence), Neighbourhood(radii[best], span)
    outline = Outline(
        name=name,
        grid=grid,
        radius=radii[best],
        scores=np.column_stack([radii, scores]),
        left_out=np.column_stack([evidence.positions, stretch[best]]),
        flags=flags,
        weight_sigma=mean.shape.weight_sigma,
        pixel_scale=stamps.pixel_scale,
        warnings=stamps.warnings,
    )
    return Survey(
        outline,
        replace(
            subset(stamps, used), centres=mean.centres[used], keep=tuple(range(len(used))), truth=None, warnings=()
        ),
        mean.fluxes[used],
        np.tensordot(fit.trend.patterns, modes, 1),
        fit.trend.strengths(np.vstack([positions, grid.positions])),
        np.concatenate([fit.slopes(node[None], around) for node in grid.positions]),
    )


def _mean_and_changes(name: str, stamps: Stamps, settings: Settings) -> tuple[Result, Array, Evidence]:
    """The mean PSF, its modes of change, and the stars' evidence on them.

    Against one PSF, the stars of a corner pass for galaxies and their change for noise. So they are judged again
    once a first trend is taken out.
    """
    upsampling = settings.upsampling
    plain = Settings(upsampling=upsampling, reject_outliers=settings.reject_outliers, recovery="none", positivity=False)
    mean = reconstruct(stamps, plain)
    modes, evidence = _changes(name, mean, mean.residuals)
    placed = np.isfinite(mean.centres).all(axis=1) & np.isfinite(mean.fluxes)
    amplitudes = _first_trend(mean, modes, evidence).at(np.asarray(stamps.positions))
    judged = np.flatnonzero(placed & quick_estimates(stamps, plain).used)
    keep = (*stamps.keep, *_explained(mean, modes, amplitudes, judged, evidence))
    change = _observed(stamps, np.nan_to_num(mean.centres), modes, amplitudes, upsampling)
    change *= np.where(placed, mean.fluxes, 0)[:, None, None]
    mean = reconstruct(replace(stamps, data=stamps.data - change, keep=keep), plain)
    return mean, *_changes(name, mean, mean.residuals + change)


def _first_trend(mean: Result, modes: Array, evidence: Evidence) -> Trend:
    """The mean's noise counts the PSF's own change as scatter, which damps the trend; so that scatter is cut."""
    stars, trend = _witnesses(mean), Trend(evidence)
    estimates, stamps = mean.estimates, subset(mean.stamps, stars)
    given = mean.stamps.errors
    background = np.minimum(estimates.noise[:, None, None] if given is None else given, estimates.sigma) ** 2
    excess, share = estimates.sigma**2 - background, 1.0
    telling = ((estimates.flags == PixelFlag.GOOD) & (excess > background))[stars]
    for _ in range(MOST_REWEIGHTINGS if telling.any() else 0):
        change = _observed(stamps, mean.centres[stars], modes, trend.at(evidence.positions), mean.settings.upsampling)
        left = mean.residuals[stars] - change * mean.fluxes[stars, None, None]
        # Twice what is left, since the trend was fitted to these very stars.
        needed = 2 * float(np.mean((left**2 - background[stars])[telling] / excess[stars][telling]))
        if needed > share / 2:
            break
        share = max(needed, share / 30)
        quieter = replace(mean, estimates=replace(estimates, sigma=np.sqrt(background + share * excess)))
        trend = Trend(gather_evidence(quieter, mean.residuals, modes, stars))
    return trend


def _witnesses(mean: Result) -> Array:
    used = np.flatnonzero(mean.used)
    return np.asarray(used[np.argsort(-mean.estimates.snr[used], kind="stable")][:MOST_WITNESSES])


def _explained(mean: Result, modes: Array, amplitudes: Array, stars: Array, evidence: Evidence) -> list[int]:
    """The stars whose difference from the mean PSF is large and mostly the trend's. A corner can spare none of them."""
    noise = float(np.percentile(evidence.misfit, 10))
    found = []
    for part in np.array_split(stars, -(-len(stars) // MOST_WITNESSES)):
        each = gather_evidence(mean, mean.residuals, modes, part)
        left = each.chi_squared(amplitudes[part])
        found += part[each.misfit - left > 2 * np.maximum(left - noise, noise / 4)].tolist()
    return found


def _changes(name: str, mean: Result, residuals: Array) -> tuple[Array, Evidence]:
    used = np.flatnonzero(mean.used)
    if len(used) < FEWEST_STARS:
        raise InputError(
            f"{name} has {len(used)} usable stars, and a map needs {FEWEST_STARS}; solve it for one PSF instead."
        )
    if not np.isfinite([mean.shape.fwhm, mean.shape.e1]).all():
        raise InputError(f"The stars of {name} give a PSF with no core; check that they are stars.")
    modes = change_modes(mean.psf, mean.settings.upsampling, mean.shape.fwhm)
    return modes, gather_evidence(mean, residuals, modes, _witnesses(mean))


def _observed(stamps: Stamps, centres: Array, images: Array, amplitudes: Array, upsampling: int) -> Array:
    """Each star's own mixture of fine images, at its pixels."""
    shape = stamps.data.shape[1:]
    return upsampling**2 * np.concatenate(
        [
            Sampling(centre[None], shape, upsampling, KERNEL_RADIUS).forward(np.tensordot(mixture, images, 1))
            for centre, mixture in zip(centres, amplitudes, strict=True)
        ]
    ).astype(float)
