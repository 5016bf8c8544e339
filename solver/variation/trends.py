"""Which of the stars' properties explain how they differ.

Each star's residual is reduced to its amplitudes in the optical modes. A property's polynomial is fitted to those, and
scored by how much better it predicts each star when that star is left out. The best property is kept, and the others
are tried beside it, until none helps: so one that merely follows another gets no credit.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.base.tasks import finish
from solver.base.warning import WarningText
from solver.data.properties import FLUX, PLACE, is_known
from solver.data.stamps import star_properties
from solver.data.terms import STARS_FOR_EACH_TERM, Axis
from solver.fit import Fit, of_mean_star
from solver.measure.gradients import shape_gradients
from solver.stars.registration import Template
from solver.variation.equations import best_stars, normal_equations, own_scatter, with_whole_cores
from solver.variation.modes import optical_modes
from solver.variation.varying import FEWEST_STARS

DEGREES = (1, 2, 4, 8)
# The chance that alike stars show any trend, over all the properties, modes and degrees that are tried.
FALSE_ALARM = 0.03
# An RMS change below this fraction of the PSF is less than the PSF's own error, however sure it is.
NEGLIGIBLE = 0.003
# The gain must be spread over about this many stars, so that a few odd ones make no trend.
FEWEST_GAINING = 4.5
# A fitted flux follows the star's width, so the stamps' light must differ by this much for flux to be a cause.
LEAST_FLUX_SPREAD = 0.1
NEARLY_AS_GOOD, LOWER_DEGREE_SHARE, MOST_STARS = 0.98, 0.85, 400
# A catalogue's own measures of shape follow every difference between stars, and are no cause of it.
_SHAPE_COLUMN = re.compile(
    r"fwhm|radius|ellip|elong|eccentr|sharp|round|sigma|semim|theta|orient|class.?star|spread|moment|shape|size"
    r"|^(a|b|x2|y2|xy|c[xy][xy])(win)?_(image|world)|^(i[xy][xy]|[eg][12])$",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Trend:
    """How the PSF changes with one property, once the significant others are allowed for.

    A change is that between the two extremes of the fitted curve, and is positive if it rises with the property.

    Attributes:
        name: The property's.
        significant: Whether it predicts left-out stars better than chance would, and by enough to matter.
        share: The fraction of the stars' differences, noise included, that it explains in left-out stars.
        fwhm: The change of the FWHM across the property's range, in detector pixels.
        e1: The change of e1.
        e2: The change of e2.
        fwhm_error: One sigma.
        e1_error: One sigma.
        e2_error: One sigma.
    """

    name: str
    significant: bool = False
    share: float = 0.0
    fwhm: float = 0.0
    e1: float = 0.0
    e2: float = 0.0
    fwhm_error: float = np.nan
    e1_error: float = np.nan
    e2_error: float = np.nan
    _curve: "Curve | None" = field(default=None, repr=False)


class Curve(NamedTuple):
    """A trend at some `values` of its property: the change of FWHM, e1 and e2, and the `modes`' amplitudes."""

    values: Array
    shapes: Array
    amplitudes: Array
    modes: Array


class _Candidate(NamedTuple):
    """The (stars, terms) `columns` of a property, and what they gain in each mode."""

    axis: Axis
    columns: Array
    gains: Array
    chance: float


def trends(result: Fit) -> list[Trend]:
    """Rank the stars' properties by how much of their differences each explains.

    Args:
        result: From `reconstruct`. If its PSF varies, that change is counted among the differences.

    Returns:
        A `Trend` for each property, the strongest first. "flux" is always among them, and so are "x" and "y" where
        the stamps have positions. With fewer than eight stars, none is significant.

    Examples:
        >>> first = solver.trends(solver.reconstruct(solver.load("sample_data/colours.fits")))[0]
        >>> first.name, first.significant
        ('colour', True)
    """
    if not isinstance(result, Fit):
        raise InputError("Trends are found in a result; give what reconstruct or open_result returns.")
    mean = of_mean_star(result)
    return [_as_modelled(each, mean) for each in _ranked(replace(mean, estimates=replace(mean.estimates, change=None)))]


def trend_warnings(result: Fit) -> list[WarningText]:
    """A warning of any trend that the PSF does not follow."""
    found = [
        each for each in _ranked(result, brief=True) if each.significant and each.name not in result.settings.vary_with
    ]
    if not found:
        return []
    names = ["brightness (flux)" if each.name == FLUX else each.name for each in found]
    wanted = ", ".join(properties_to_model(found))
    return [
        WarningText(
            f"The PSF changes with the stars' {' and '.join(names)}, so this one is only their mean. Across the "
            f"range of {found[0].name} the FWHM changes by {found[0].fwhm / result.shape.fwhm:+.1%} and the "
            f"ellipticity by {np.hypot(found[0].e1, found[0].e2):.3f}. To model that, add {wanted} to vary_with.",
            "trend",
        )
    ]


def properties_to_model(found: list[Trend]) -> tuple[str, ...]:
    """Those that are significant. A change with place is modelled along both axes."""
    names = [each.name for each in found if each.significant]
    return tuple(dict.fromkeys(each for name in names for each in (PLACE if name in PLACE else (name,))))


def _as_modelled(trend: Trend, result: Fit) -> Trend:
    """Where the PSF varies with the property, the curve to draw is its own."""
    variation = result._variation
    if variation is None or trend._curve is None or trend.name not in variation.values:
        return trend
    (axis,) = (each for each in variation.terms.axes if each.name == trend.name)
    values = _steps(axis)
    amplitudes = np.array([variation.strengths({trend.name: value}) for value in values])
    return replace(
        trend, _curve=Curve(values, amplitudes @ _shapes(result, variation.patterns), amplitudes, variation.patterns)
    )


def _steps(axis: Axis) -> Array:
    return np.array(axis.levels) if axis.levels else np.linspace(axis.low, axis.high, 41)


def _shapes(result: Fit, modes: Array) -> Array:
    """(modes, 3) change of the FWHM, e1 and e2 that each brings."""
    gradients = shape_gradients(result.psf, result.settings.upsampling, result.shape.weight_sigma)[[3, 0, 1]]
    return np.tensordot(modes, gradients, ((1, 2), (1, 2)))


def _ranked(result: Fit, *, brief: bool = False) -> list[Trend]:
    """With `brief`, only the significant trends are described."""
    estimates, shape = result.estimates, result.shape
    stars = best_stars(estimates, result.used, len(result.used))
    stars = stars[:: max(1, -(-len(stars) // MOST_STARS))]
    properties = {name: values[stars] for name, values in star_properties(result.stamps, result.fluxes).items()}
    axes = (
        []
        if len(stars) < FEWEST_STARS or not np.isfinite([shape.fwhm, shape.e1]).all()
        else _axes(result, stars, properties)
    )
    if not axes:
        return [Trend(name=name) for name in properties]
    fit = _Amplitudes(result, stars)
    chosen: list[_Candidate] = []
    while rest := [
        fit.best(axis, properties[axis.name], chosen) for axis in axes if all(axis != each.axis for each in chosen)
    ]:
        if not (sure := [each for each in rest if _is_significant(each, len(axes))]):
            break
        # Of properties that say the same, such as the time and the number of the exposure, the first is named.
        most = max(each.gains.sum() for each in sure)
        chosen.append(next(each for each in sure if each.gains.sum() > NEARLY_AS_GOOD * most))
    found = {name: Trend(name=name) for name in properties}
    for axis in [each.axis for each in chosen] if brief else axes:
        others = [each for each in chosen if each.axis != axis]
        candidate = fit.best(axis, properties[axis.name], others)
        is_significant = len(others) < len(chosen) and _is_significant(candidate, len(axes))
        found[axis.name] = replace(fit.described(candidate, others), significant=is_significant)
    return sorted(found.values(), key=lambda each: (not each.significant, -each.share))


def _axes(result: Fit, stars: Array, properties: dict[str, Array]) -> list[Axis]:
    axes = []
    for name, values in properties.items():
        known = values[is_known(values)]
        if len(known) < max(FEWEST_STARS, len(values) / 2) or _SHAPE_COLUMN.search(name):
            continue
        if name == FLUX:
            light = values + np.nansum(np.where(result.estimates.flags[stars], 0, result.residuals[stars]), axis=(1, 2))
            if (
                min(np.std(each) / np.abs(np.mean(each)) for each in (known, light[is_known(values)]))
                < LEAST_FLUX_SPREAD
            ):
                continue
        if (axis := Axis.of(name, known)).most and len(axis.levels) <= len(known) / 2:
            axes.append(axis)
    return axes


def _is_significant(candidate: _Candidate, properties: int) -> bool:
    return bool(candidate.chance * properties < FALSE_ALARM and candidate.gains.sum() > NEGLIGIBLE**2)


class _Amplitudes:
    """Each star's amplitudes in orthonormal optical modes, as fractions of the PSF, and fits to them."""

    def __init__(self, result: Fit, stars: Array) -> None:
        psf, upsampling = result.psf, result.settings.upsampling
        _, sizes, modes = np.linalg.svd(optical_modes(psf).reshape(-1, psf.size), full_matrices=False)
        modes = (modes[sizes > 1e-3 * sizes[0]] * np.linalg.norm(psf)).reshape(-1, *psf.shape)
        template = Template(psf, upsampling, 0.0)
        estimates = with_whole_cores(result.estimates, result.shape.fwhm)
        equations = finish(normal_equations(result.stamps, estimates, stars, template, result.shape, modes))
        covariance = np.linalg.inv(equations.information + np.eye(len(modes)))
        values = (covariance @ equations.right_side[..., None])[..., 0]
        middle = np.median(values, axis=0)
        values -= middle
        # Turned so that the stars' main difference lies in one mode, where a trend in it stands out best.
        noise = np.trace(covariance, axis1=1, axis2=2)
        turn = np.linalg.eigh(values.T @ (values / (noise + np.median(noise))[:, None]))[1]
        self._modes, self._values = np.tensordot(turn.T, modes, 1), (values @ turn).T
        variances = np.diagonal(turn.T @ covariance @ turn, axis1=1, axis2=2)
        weights = 1 / (variances + own_scatter(self._values.T, variances)).T
        self._weights = weights / weights.sum(axis=1, keepdims=True)
        self._total = self._solved([])[0].sum()
        self._shapes = _shapes(result, self._modes)

    def best(self, axis: Axis, values: Array, others: list[_Candidate]) -> _Candidate:
        """The degree that gains most beside the others, with the chance of so clear a gain at any degree."""
        known, count = is_known(values), len(values)
        functions = axis.functions(values, 2)[:, 1:]
        functions[~known] = functions[known].mean(axis=0)
        degrees = sorted({min(each, axis.most, max(1, count // STARS_FOR_EACH_TERM - 1)) for each in DEGREES})
        before, tried = self._solved([each.columns for each in others])[0], []
        for columns in [functions] if axis.levels else [functions[:, :degree] for degree in degrees]:
            after = self._solved([*(each.columns for each in others), columns])[0]
            terms = columns.shape[1] - bool(axis.levels)
            freedom = max(1, count - 1 - terms - sum(each.columns.shape[1] for each in others))
            by_star, gains = before - after, np.sum(before - after, axis=1)
            # Leaving out costs each term twice its share of the noise. One of those is given back for the F test.
            chances = special.fdtrc(
                terms, freedom, np.maximum(gains / (after.sum(axis=1) + 1e-30) * count / terms + 1, 0)
            )
            chances[gains < np.sqrt(FEWEST_GAINING * np.sum(by_star**2, axis=1))] = 1
            gains = np.where(chances < 0.05, gains, 0)
            tried.append(_Candidate(axis, columns, gains, float(chances.min()) * len(chances) * len(degrees)))
        # A higher degree swings at the ends of the range, so it must be clearly better.
        enough = LOWER_DEGREE_SHARE * max(each.gains.sum() for each in tried)
        return next(each for each in tried if each.gains.sum() >= enough)._replace(
            chance=min(each.chance for each in tried)
        )

    def described(self, candidate: _Candidate, others: list[_Candidate]) -> Trend:
        axis, terms = candidate.axis, candidate.columns.shape[1]
        left, coefficients, inverse = self._solved([*(each.columns for each in others), candidate.columns])
        values = _steps(axis)
        design = axis.functions(values, 1)[:, 1 : terms + 1] - candidate.columns.mean(axis=0)
        amplitudes = design @ coefficients[:, -terms:].T
        shapes = amplitudes @ self._shapes
        measures: dict[str, Any] = {}
        for name, curve, by_mode in zip(("fwhm", "e1", "e2"), shapes.T, self._shapes.T, strict=True):
            first, last = sorted((int(curve.argmin()), int(curve.argmax())))
            step = design[last] - design[first]
            variances = step @ inverse[:, -terms:, -terms:] @ step * left.sum(axis=1) / len(candidate.columns)
            measures |= {
                name: float(curve[last] - curve[first]),
                f"{name}_error": float(np.sqrt(variances @ by_mode**2)),
            }
        share = float(candidate.gains.sum() / self._total) if self._total > 0 else 0.0
        return Trend(name=axis.name, share=share, _curve=Curve(values, shapes, amplitudes, self._modes), **measures)

    def _solved(self, columns: list[Array]) -> tuple[Array, Array, Array]:
        """For each mode: the left-out stars' weighted square errors, the coefficients and the inverse normal matrix."""
        design = np.column_stack([np.ones(self._values.shape[1]), *columns])
        weighted = design.T * self._weights[:, None]
        inverse = np.linalg.inv(weighted @ design + 1e-5 * np.eye(design.shape[1]))
        influence = inverse @ weighted
        coefficients = (influence @ self._values[..., None])[..., 0]
        errors = (self._values - coefficients @ design.T) / (1 - np.sum(influence * design.T, axis=1))
        return self._weights * errors**2, coefficients, inverse
