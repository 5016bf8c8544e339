"""Tying together the images of one star in several exposures, after Anderson and King (2000).

One exposure cannot tell an error of the PSF from fluxes and centres that follow the pixel's phase. Dithers can, since
a star has one flux and one place. Each measure is modelled as the star's own value, plus the exposure's depth or
transformation, plus a periodic function of the phase. That function is the PSF's error, and is taken out.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solver.base.arrays import MEDIAN_SQUARE, Array
from solver.data.estimates import Estimates
from solver.data.properties import CHIP, STAR, is_known
from solver.data.settings import Settings
from solver.data.stamps import Stamps
from solver.stars.stars import Stars

# The harmonics of the phase, in cycles a pixel, and the prior sigma of each in log flux or in pixels. A response that
# falls by 60% to a pixel's edge gives about 0.05. Half-pixel dithers cannot see the last two, which then stay at zero.
HARMONICS = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2)])
HARMONIC_SIGMAS = np.tile([0.05, 0.05, 0.02, 0.02, 0.003, 0.003], 2)
# The linked stars from which an exposure has a shift, and a linear, quadratic or cubic map: two, then six for a term.
STARS_FOR_DEGREE = (3, 6, 36, 60)
# The prior sigma of a term of such a map, in pixels, which leaves it free.
TERM_SIGMA = 1e4
# A star lets go once its images differ by this many times the usual variance.
LOOSE = 4.0
# Nothing is held where images usually differ by more than a centroid's or a sum's own bias, in pixels or log flux.
LOOSEST = 0.03
# The length of the mean phase vector of two images a quarter of a pixel apart. A star's must be less on both axes.
DITHERED = 0.71


@dataclass(frozen=True, eq=False)
class Links:
    """A row for each stamp that was given. The means and residuals are NaN for one that is not linked.

    Attributes:
        centres, fluxes: As tied.
        mean_fluxes: Of the stamp's star, at the exposures' mean depth.
        mean_places: Its (row, column) in the exposure that has the most links, among those that overlap it.
        flux_residuals: The log of the given flux over what its star and exposure predict.
        place_residuals: (n, 2) the same for its place, in pixels.
        tied: (n, 2) True where the links hold its centre, and its flux.
    """

    centres: Array
    fluxes: Array
    mean_fluxes: Array
    mean_places: Array
    flux_residuals: Array
    place_residuals: Array
    tied: Array


def is_linked(stamps: Stamps, settings: Settings) -> bool:
    """Whether the solve ties any stamps together."""
    names = stamps.properties.get(STAR)
    return settings.link_stars and names is not None and len(np.unique(names[is_known(names)])) < is_known(names).sum()


def with_links(stamps: Stamps, estimates: Estimates, fwhm: float, most: int | None = None) -> tuple[Estimates, Array]:
    """The estimates of the `most` best stars, tied; and `Links.tied` for every stamp. The user's values stay."""
    stars, tied = Stars.of(stamps, estimates, most), np.zeros((len(stamps), 2), bool)
    information = np.nansum((stars.light / stars.sigma) ** 2 - 1, axis=(1, 2))
    links = linked_values(stamps, stars.indices, stars.centres, stars.fluxes, np.maximum(information, 9) ** -0.5, fwhm)
    tied[stars.indices] = links.tied
    centres = np.where(stars.fixed_centres[:, None], stars.centres, links.centres)
    fluxes = np.where(stars.fixed_fluxes, stars.fluxes, links.fluxes)
    return estimates.updated(stars.indices, centres=centres, fluxes=fluxes), tied


def held(stars: Stars, tied: Array) -> Stars:
    """With the centres and fluxes that the links hold marked as fixed."""
    centres, fluxes = tied[stars.indices].T
    return replace(stars, fixed_centres=stars.fixed_centres | centres, fixed_fluxes=stars.fixed_fluxes | fluxes)


def linked_values(
    stamps: Stamps, indices: Array, centres: Array, fluxes: Array, flux_errors: Array, fwhm: float
) -> Links:
    """Tie the measures of the stamps numbered `indices`. `flux_errors` are fractions."""
    count, blank = len(indices), np.full((len(indices), 2), np.nan)
    links = Links(centres, fluxes, blank[:, 0], blank, blank[:, 0], blank, np.zeros((count, 2), bool))
    rows, star, exposure = _linked_rows(stamps, indices)
    if not len(rows):
        return links

    def spread(values: Array, others: Array) -> Array:
        whole = np.array(others)
        whole[rows] = values
        return whole

    errors, phases = flux_errors[rows], centres[rows]
    if stamps.positions is not None and np.isfinite(stamps.positions[indices]).all():
        # Stamps are cut along the pixels' edges, so the centre gives the fraction and the position the whole number.
        given, middle = stamps.positions[indices][rows], np.array(stamps.data.shape[1:]) // 2
        # A position in whole pixels is that of the stamp's middle, though the star may measure just past its edge.
        is_middle = np.all(given == np.rint(given)) & (np.abs(centres[rows] - middle) < 1)
        places = centres[rows] + np.rint(given - np.where(is_middle, middle, centres[rows]))
        # A Gaussian's centre is known to 0.6 of its FWHM times the relative error of its flux.
        places_fit, means = _tied_places(places, star, exposure, (0.6 * fwhm * errors) ** 2)
        phases = places - places_fit.residuals * places_fit.holds[:, None]
        moved = centres - _waves(centres) @ places_fit.harmonics
        moved[rows] = centres[rows] - places_fit.correction
        links = replace(
            links,
            centres=np.clip(moved, -0.5, np.array(stamps.data.shape[1:]) - 0.5),
            mean_places=spread(means, blank),
            place_residuals=spread(places_fit.residuals, blank),
        )
        links.tied[rows, 0] = places_fit.holds
    # All depths could rise as all stars fade. In this unit the terms' weak prior is a sigma of 1, which settles that.
    logs, depths = np.log(fluxes[rows]), np.eye(exposure.max() + 1)[exposure] / TERM_SIGMA
    fit = _fitted(logs[:, None], depths[:, None], _waves(phases)[:, None], star, errors**2)
    scaled = fluxes * np.exp(-_waves(centres) @ fit.harmonics[:, 0])
    scaled[rows] = fluxes[rows] * np.exp(-fit.correction[:, 0])
    links.tied[rows, 1] = fit.holds
    # Images at one phase share their bias, so their mean is no better than a fit to each.
    for axis in np.exp(2j * np.pi * phases).T:
        agreement = np.hypot(np.bincount(star, axis.real), np.bincount(star, axis.imag)) / np.bincount(star)
        links.tied[rows] &= (agreement < DITHERED)[star, None]
    means = np.exp(fit.means[:, 0] + fit.coefficients.mean() / TERM_SIGMA)
    return replace(
        links,
        fluxes=scaled,
        mean_fluxes=spread(means, blank[:, 0]),
        flux_residuals=spread(fit.residuals[:, 0], blank[:, 0]),
    )


@dataclass(frozen=True, eq=False)
class _Fit:
    """Each image's `residuals` from its star and exposure, and the `correction` to take from its measure."""

    coefficients: Array
    harmonics: Array
    means: Array
    residuals: Array
    correction: Array
    holds: Array


def _linked_rows(stamps: Stamps, indices: Array) -> tuple[Array, Array, Array]:
    """The rows whose star is seen again and whose exposure has enough such stars, with the numbers of both."""
    names = stamps.properties[STAR][indices]
    chips = stamps.properties[CHIP][indices] if CHIP in stamps.properties else np.zeros(len(indices))
    rows = np.flatnonzero(is_known(names))
    while True:
        (star, images), (exposure, stars) = (
            np.unique(each[rows], return_inverse=True, return_counts=True)[1:] for each in (names, chips)
        )
        if (is_kept := (images[star] > 1) & (stars[exposure] >= STARS_FOR_DEGREE[0])).all():
            return rows, star, exposure
        rows = rows[is_kept]


def _waves(phases: Array) -> Array:
    angles = 2 * np.pi * phases @ HARMONICS.T
    return np.hstack([np.cos(angles), np.sin(angles)])


def _tied_places(places: Array, star: Array, exposure: Array, variances: Array) -> tuple[_Fit, Array]:
    """The fit, in each image's own axes, and each star's mean place in the reference exposure's."""
    counts = np.bincount(exposure)
    overlaps = sparse.csr_array((np.ones(len(star)), (exposure, star)))
    fields = connected_components(overlaps @ overlaps.T, directed=False)[1]
    references = [np.where(fields == each, counts, 0).argmax() for each in np.unique(fields)]
    scale = max(np.ptp(places, axis=0).max() / 2, 1.0)
    y, x = ((places - places.mean(axis=0)) / scale).T
    powers = np.array([(i, degree - i) for degree in range(4) for i in range(degree + 1)])
    has_term = powers.sum(axis=1) < np.searchsorted(STARS_FOR_DEGREE, counts, "right")[:, None]
    has_term[references] = False
    owners, terms = np.nonzero(has_term)
    own = (exposure[:, None] == owners) * y[:, None] ** powers[terms, 0] * x[:, None] ** powers[terms, 1]
    design = np.einsum("ab,kt->kabt", np.eye(2), own).reshape(len(places), 2, -1)
    turns, phases = np.tile(np.eye(2), (len(places), 1, 1)), None
    for _ in range(3):
        # The phase must be the predicted one: the measured one would let a star's own jitter pass for a bias.
        waves = np.zeros((len(places), 2 * len(HARMONICS))) if phases is None else _waves(phases)
        fit = _fitted(
            places, design, np.einsum("kab,kh->kabh", turns, waves).reshape(len(places), 2, -1), star, variances
        )
        slopes = np.zeros((len(counts), len(powers), 2))
        slopes[owners, terms] = fit.coefficients.reshape(2, -1).T
        turns = np.eye(2) - (slopes[:, [2, 1]] / scale).transpose(0, 2, 1)[exposure]
        back = np.linalg.pinv(turns)
        residuals, correction = (np.einsum("kab,kb->ka", back, each) for each in (fit.residuals, fit.correction))
        phases = places - residuals
    return replace(fit, harmonics=fit.harmonics.reshape(2, -1).T, residuals=residuals, correction=correction), fit.means


def _fitted(values: Array, design: Array, waves: Array, star: Array, variances: Array) -> _Fit:
    """Fit (n, axes) `values` as their star's mean, plus (n, axes, terms) `design` and `waves` times coefficients.

    Images may differ by a variance beyond their noise, which is learnt. A star that differs by far more has its own.
    """
    columns, images = np.concatenate([design, waves, values[..., None]], axis=2), np.bincount(star)[star]
    sigmas = np.resize(HARMONIC_SIGMAS, waves.shape[2])
    prior = np.concatenate([np.full(design.shape[2], TERM_SIGMA**-2), sigmas**-2.0])
    members, extra = sparse.csr_array((np.ones(len(star)), (star, np.arange(len(star))))), np.full(len(star), 0.01)
    for _ in range(12):
        weights = 1 / (variances + extra)
        shares = weights / (members @ weights)[star]
        means = (members @ (columns.reshape(len(star), -1) * shares[:, None]))[star].reshape(columns.shape)
        rows = ((columns - means) * np.sqrt(weights)[:, None, None]).reshape(-1, columns.shape[2])
        found = np.linalg.solve(rows[:, :-1].T @ rows[:, :-1] + np.diag(prior), rows[:, :-1].T @ rows[:, -1])
        left = (columns - means) @ np.append(-found, 1)
        # The star's mean and the coefficients have taken their share of each residual.
        freedom = np.maximum(1 - shares, 0.05) * max(
            1 - design.shape[2] / (left.size - members.shape[0] * left.shape[1]), 0.1
        )
        squares = left**2 / freedom[:, None]
        usual = max(float(np.median(squares / MEDIAN_SQUARE - variances[:, None])), 0.0)
        own = (members @ squares.mean(axis=1))[star] / images
        holds = (members @ (squares.mean(axis=1) / (variances + usual)))[star] / images < LOOSE
        extra = np.where(holds, usual, np.maximum(own, usual))
    holds &= usual < LOOSEST**2
    coefficients, harmonics = np.split(found, [design.shape[2]])
    bias = waves @ harmonics
    correction = bias + left * (variances / (variances + extra))[:, None]
    mean = means @ np.append(-found, 1)
    return _Fit(coefficients, harmonics[:, None], mean, values - design @ coefficients - mean, correction, holds)
