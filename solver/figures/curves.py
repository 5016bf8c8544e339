"""The curves that describe a PSF, and their styles, as plain values. The report and the window both draw these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from solver.analysis.pixel_phase import PixelPhase, pixel_phase
from solver.base.arrays import Array
from solver.checks.residuals import residual_histogram
from solver.checks.star_shapes import star_shapes
from solver.checks.uncertainty import Spread
from solver.fit import Fit
from solver.measure import profiles
from solver.measure.compare import aligned_truth
from solver.measure.extended import extended, light_in_squares
from solver.measure.interpolation import sinc_matrix
from solver.measure.shape import Shape, measure_shape

PSF, FIRST_GUESS, TRUTH, STARS = "PSF", "First guess", "Truth", "Stars"
COST, GAUSSIAN, NYQUIST = "Cost", "Unit Gaussian", "Detector Nyquist"
ALONG_X, ALONG_Y = "Along x", "Along y"
PROFILE_FLOOR = 1e-5
_CUT_POINTS, _MOST_BINS = 241, 24


class Style(NamedTuple):
    """Each front end has its own shade of a colour. The markers are spelt as matplotlib and pyqtgraph both do."""

    colour: Literal["blue", "orange", "green", "grey", "red"]
    line: Literal["solid", "dashed", "dotted"] = "solid"
    marker: str = "o"


STYLES = {
    PSF: Style("blue"),
    FIRST_GUESS: Style("orange", "dotted", "s"),
    TRUTH: Style("green", "dashed", "x"),
    STARS: Style("grey"),
    COST: Style("grey"),
    GAUSSIAN: Style("orange", "dashed"),
    NYQUIST: Style("red"),
    ALONG_X: Style("blue"),
    ALONG_Y: Style("orange", marker="s"),
}


class Curve(NamedTuple):
    """`name` is a key of `STYLES`. Bars are separate strokes, each between a pair of points."""

    name: str
    x: Any
    y: Any
    kind: Literal["line", "points", "bars"] = "line"


@dataclass(frozen=True, eq=False)
class Subject:
    """A result, with the measures that several panels share. Each is worked out when it is first read."""

    result: Fit
    spread: Spread | None = None

    @property
    def upsampling(self) -> int:
        return self.result.settings.upsampling

    @cached_property
    def images(self) -> dict[str, Array]:
        """The PSF, the first guess and any truth, on one grid."""
        images = {PSF: self.result.psf, FIRST_GUESS: self.result.first_guess}
        if (truth := self.result.stamps.truth) is not None:
            images[TRUTH] = aligned_truth(truth, self.result.psf, self.upsampling)
        return images

    @cached_property
    def whole_images(self) -> dict[str, Array]:
        """The same, with the far wings where those were measured."""
        result, whole = self.result, self.result.extended_psf
        if whole is result.psf:
            return self.images
        guess = extended(result.first_guess, self.upsampling, result.stamps.wings, positive=result.settings.positivity)
        images = {PSF: whole, FIRST_GUESS: guess}
        if result.stamps.truth is not None:
            images[TRUTH] = aligned_truth(result.stamps.truth, whole, self.upsampling)
        return images

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        """Their shapes, under one weight."""
        shape = self.result.shape
        options: dict[str, Any] = {"weight_sigma": shape.weight_sigma, "pixel_scale": shape.pixel_scale}
        shapes = {PSF: shape, FIRST_GUESS: measure_shape(self.result.first_guess, self.upsampling, **options)}
        if (truth := self.result.stamps.truth) is not None:
            shapes[TRUTH] = measure_shape(truth.image, truth.upsampling, **options)
        return shapes

    @property
    def reach(self) -> float:
        """How far from the centre the images go, in detector pixels. The curves go half as far again."""
        return float(np.fmax(8, 4 * self.result.shape.fwhm))

    @property
    def peak(self) -> float:
        return float(max(self.result.psf.max(), self.result.first_guess.max()))

    @cached_property
    def stars(self) -> Array:
        """(n, 3) FWHM, e1 and e2 of the stars in use."""
        return np.asarray(star_shapes(self.result)[self.result.used])

    def error(self, name: str, measure: str) -> float | None:
        """The one-sigma error on a measure, which only the PSF may have."""
        return getattr(self.spread, measure, None) if name == PSF else None

    @cached_property
    def profiles(self) -> dict[str, Curve]:
        return {name: self.profile(name, image) for name, image in self.images.items()}

    def profile(self, name: str, image: Array) -> Curve:
        """The mean over angle, as a fraction of the PSF's peak."""
        radii, values = profiles.radial_profile(image, self.upsampling)
        near = radii <= 1.5 * self.reach
        return Curve(name, radii[near], self._of_peak(values[near]))

    def cut(self, name: str, image: Array, angle: float) -> Curve:
        """The values along a line through the centre, `angle` degrees from x towards y, on the profile's scale."""
        reach = min(self.reach, min(image.shape) // 2 / self.upsampling)
        along, turn = np.linspace(-reach, reach, _CUT_POINTS), np.radians(angle)
        rows, columns = (
            sinc_matrix(side // 2 + along * self.upsampling * share, side)
            for side, share in zip(image.shape, (np.sin(turn), np.cos(turn)), strict=True)
        )
        return Curve(name, along, self._of_peak(np.sum(rows @ image * columns, axis=1)))

    @cached_property
    def energies(self) -> list[Curve]:
        """The encircled energies, with the far wings and out to their edge where those were measured."""
        curves = []
        for name, image in self.whole_images.items():
            radii, fractions = profiles.encircled_energy(image, self.upsampling)
            shown = (radii <= 1.5 * self.reach) | (self.result.extended_psf is not self.result.psf)
            curves.append(Curve(name, radii[shown], fractions[shown]))
        return curves

    @cached_property
    def ensquared(self) -> list[Curve]:
        """The light in squares of whole pixels, with the far wings where those were measured."""
        images = {name: image for name, image in self.whole_images.items() if name != FIRST_GUESS}
        sides = np.arange(1, min(2 * self.reach, min(images[PSF].shape) // self.upsampling) + 1, dtype=int)
        return [Curve(name, sides, light_in_squares(each, self.upsampling, sides)) for name, each in images.items()]

    @cached_property
    def transfers(self) -> list[Curve]:
        """The MTFs, and the detector's Nyquist frequency."""
        curves = [Curve(name, *profiles.mtf(image, self.upsampling)) for name, image in self.images.items()]
        return [*curves, Curve(NYQUIST, [0.5, 0.5], [0, 1])]

    @cached_property
    def residuals(self) -> list[Curve]:
        """Their histogram, whose empty bins still show on a logarithmic axis, and that of pure noise."""
        edges, counts, expected = residual_histogram(self.result)
        middles = (edges[1:] + edges[:-1]) / 2
        return [_stairs(PSF, edges, np.maximum(counts, 0.1)), Curve(GAUSSIAN, middles, expected)]

    @cached_property
    def phase(self) -> PixelPhase:
        return pixel_phase(self.result)

    @property
    def response(self) -> tuple[Array, float]:
        """The pixel's response in percent from its mean, and a colour limit under which an even one looks even."""
        percent = 100 * (self.phase.response - 1)
        return percent, max(float(np.abs(percent).max()), 1.0)

    @property
    def against_phase(self) -> list[tuple[str, list[Curve]]]:
        """The residuals in flux and in position, each with the label that says what they are measured from."""
        found = self.phase
        if found.linked_stars:
            labels = "% from the mean", "pixels from the mean"
        else:
            labels = "% from the median", "pixels from uniform"
        fluxes = np.tile(100 * (found.flux_residuals if found.linked_stars else np.expm1(found.flux_residuals)), (2, 1))
        axes = {ALONG_X: 1, ALONG_Y: 0}
        return [
            (label, [Curve(name, found.phases[:, axis], values[axis], "points") for name, axis in axes.items()])
            for label, values in zip(labels, (fluxes, found.place_residuals.T), strict=True)
        ]

    def _of_peak(self, values: Array) -> Array:
        return np.asarray(np.maximum(values / self.result.psf.max(), PROFILE_FLOOR))


def ellipticities(shapes: Mapping[str, Shape], stars: Array, spread: Spread | None) -> list[Curve]:
    """e2 against e1, of the stars' (n, 3) FWHM, e1 and e2, and of the shapes, with the PSF's error bars."""
    curves = [Curve(STARS, stars[:, 1], stars[:, 2], "points")]
    curves += [Curve(name, [shape.e1], [shape.e2], "points") for name, shape in reversed(list(shapes.items()))]
    if spread is not None:
        across, up = np.array([[-1, 1, 0, 0], [0, 0, -1, 1]])
        curves.append(Curve(PSF, shapes[PSF].e1 + spread.e1 * across, shapes[PSF].e2 + spread.e2 * up, "bars"))
    return curves


def widths(shapes: Mapping[str, Shape], stars: Array, spread: Spread | None) -> list[Curve]:
    """A histogram of the stars' FWHMs, with a line at that of each shape, and the PSF's error bar."""
    values, curves, top = stars[np.isfinite(stars[:, 0]), 0], [], 1.0
    if len(values):
        # One star, or identical ones, still get a bin that is narrow beside the width itself.
        span = (values.min() * 0.999, values.max() * 1.001)
        counts, edges = np.histogram(values, min(round(2 * np.sqrt(len(values))), _MOST_BINS), span)
        curves.append(_stairs(STARS, np.r_[edges[0], edges, edges[-1]], np.r_[0, counts, 0]))
        top = 1.2 * counts.max()
    curves += [Curve(name, [shape.fwhm] * 2, [0, top]) for name, shape in reversed(list(shapes.items()))]
    if spread is not None:
        across, up = np.array([[-1, 1, -1, -1, 1, 1], [0, 0, -1, 1, -1, 1]])
        curves.append(Curve(PSF, shapes[PSF].fwhm + spread.fwhm * across, top * (0.92 + 0.04 * up), "bars"))
    return curves


def widths_by_step(steps: Sequence[int], fwhms: Sequence[float], shapes: Mapping[str, Shape]) -> list[Curve]:
    """The FWHM at these steps, over level lines at those of the first guess and any truth."""
    span = [0, max(steps[-1], 1)]
    levels = [Curve(name, span, [shape.fwhm] * 2) for name, shape in shapes.items() if name != PSF]
    return [*levels, Curve(PSF, steps, fwhms)]


def convergence(
    steps: Sequence[int], distances: Sequence[float], errors: Sequence[float | None], costs: Array
) -> list[Curve]:
    """Each step's distance from the last PSF and from any truth, and the share of the cost that is still to go."""
    curves = [Curve(PSF, steps, distances)]
    if errors[-1] is not None:
        curves.append(Curve(TRUTH, steps, errors))
    if len(costs) and costs[0] > 0:
        curves.append(Curve(COST, steps[-1] + np.arange(1 - len(costs), 1), (costs - costs.min()) / costs[0]))
    return curves


def _stairs(name: str, edges: Array, counts: Array) -> Curve:
    return Curve(name, np.repeat(edges, 2)[1:-1], np.repeat(counts, 2))
