"""The panels of a result. Each function draws one on the axes that it is given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from solver.base.arrays import Array
from solver.checks import residuals
from solver.checks.residuals import stacked_residual
from solver.checks.uncertainty import Spread
from solver.figures.drawing import BLUE, GREY, ORANGE, RED, TEXT_SIZE, draw_map, draw_psf, label
from solver.fit import Fit
from solver.measure import profiles
from solver.measure.compare import aligned_truth
from solver.measure.shape import Shape, measure_shape

_COLOURS = {"PSF": BLUE, "First guess": ORANGE, "Truth": "black"}
_MARKERS = {"PSF": "o", "First guess": "s", "Truth": "x"}
_LINES = {"PSF": "-", "First guess": "--", "Truth": ":"}


@dataclass(frozen=True, eq=False)
class Subject:
    """A result, with the measures that several panels share."""

    result: Fit
    spread: Spread | None = None

    @property
    def upsampling(self) -> int:
        return self.result.settings.upsampling

    @cached_property
    def images(self) -> dict[str, Array]:
        """The PSF, the first guess and any truth, on one grid."""
        images = {"PSF": self.result.psf, "First guess": self.result.first_guess}
        if (truth := self.result.stamps.truth) is not None:
            images["Truth"] = aligned_truth(truth, self.result.psf, self.upsampling)
        return images

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        """Their shapes, under one weight."""
        shape = self.result.shape
        options: dict[str, Any] = {"weight_sigma": shape.weight_sigma, "pixel_scale": shape.pixel_scale}
        shapes = {"PSF": shape, "First guess": measure_shape(self.result.first_guess, self.upsampling, **options)}
        if (truth := self.result.stamps.truth) is not None:
            shapes["Truth"] = measure_shape(truth.image, truth.upsampling, **options)
        return shapes

    @property
    def reach(self) -> float:
        """How far from the centre the panels go, in detector pixels."""
        return float(np.fmax(8, 4 * self.result.shape.fwhm))

    @property
    def peak(self) -> float:
        return float(max(self.result.psf.max(), self.result.first_guess.max()))

    def error(self, name: str, measure: str) -> float | None:
        """The one-sigma error on a measure, which only the PSF may have."""
        return getattr(self.spread, measure, None) if name == "PSF" else None

    def curves(self, curve: Callable[[Array, int], tuple[Array, Array]]) -> Iterator[tuple[Array, Array, Any]]:
        for name, image in self.images.items():
            yield *curve(image, self.upsampling), {"label": name, "color": _COLOURS[name], "linestyle": _LINES[name]}


def first_guess(axes: Axes, subject: Subject) -> None:
    draw_psf(axes, subject.result.first_guess, subject.upsampling, subject.reach, "First guess", subject.peak)


def psf(axes: Axes, subject: Subject) -> None:
    draw_psf(axes, subject.result.psf, subject.upsampling, subject.reach, "PSF", subject.peak)


def error_map(axes: Axes, subject: Subject) -> None:
    if "Truth" in subject.images:
        title, image = "PSF minus truth", subject.result.psf - subject.images["Truth"]
    else:
        title, image = "Stacked residual", stacked_residual(subject.result)
    draw_map(axes, image, subject.upsampling, subject.reach, title, signed=True)


def sigma_or_phases(axes: Axes, subject: Subject) -> None:
    """The one-sigma map where there is one, and otherwise where the stars fall within a pixel."""
    if subject.spread is not None:
        draw_map(axes, subject.spread.psf, subject.upsampling, subject.reach, "One-sigma error", signed=False)
        return
    rows, columns = ((subject.result.centres[subject.result.used] + 0.5) % 1 - 0.5).T
    axes.plot(columns, rows, "o", color=BLUE, markersize=4 if len(rows) < 100 else 1.5, clip_on=False)
    axes.set(xlim=(-0.5, 0.5), ylim=(-0.5, 0.5), aspect="equal")
    label(axes, "Sub-pixel phases", "x (pixels)", "y (pixels)")


def convergence(axes: Axes, subject: Subject) -> None:
    costs = subject.result.costs
    if len(costs):
        axes.plot(np.arange(1, len(costs) + 1), costs, color=BLUE, marker="." if len(costs) < 10 else "")
        if costs.max() > 10 * costs.min() > 0:
            axes.set_yscale("log")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    else:
        axes.text(0.5, 0.5, "No recovery steps", ha="center", fontsize=TEXT_SIZE, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
    label(axes, "Convergence", "Step", "Cost")


def ellipticity(axes: Axes, subject: Subject) -> None:
    for name, shape in subject.shapes.items():
        across, up = subject.error(name, "e1"), subject.error(name, "e2")
        axes.errorbar(shape.e1, shape.e2, xerr=across, yerr=up, label=name, **_point(name))
    axes.margins(0.4)
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=4)
    label(axes, f"Ellipticity (weight sigma {subject.result.shape.weight_sigma:.3g} px)", "e1", "e2", legend=True)


def fwhm(axes: Axes, subject: Subject) -> None:
    for place, (name, shape) in enumerate(subject.shapes.items()):
        axes.errorbar(place, shape.fwhm, yerr=subject.error(name, "fwhm"), **_point(name))
    axes.set_xticks(range(len(subject.shapes)), list(subject.shapes))
    axes.set_xlim(-0.5, len(subject.shapes) - 0.5)
    axes.margins(y=0.3)
    axes.ticklabel_format(axis="y", useOffset=False)
    label(axes, "FWHM", "", "Pixels")


def radial_profile(axes: Axes, subject: Subject) -> None:
    for radius, value, style in subject.curves(profiles.radial_profile):
        near = radius <= 1.5 * subject.reach
        axes.plot(radius[near], value[near], **style)
    axes.set_yscale("log", nonpositive="mask")
    axes.set_xlim(left=0)
    axes.set_ylim(max(axes.get_ylim()[0], 1e-5 * subject.peak), 2 * subject.peak)
    label(axes, "Radial profile", "Radius (pixels)", "Mean value", legend=True)


def encircled_energy(axes: Axes, subject: Subject) -> None:
    for radius, fraction, style in subject.curves(profiles.encircled_energy):
        near = radius <= 1.5 * subject.reach
        axes.plot(radius[near], fraction[near], **style)
    axes.set(xlim=(0, None), ylim=(0, 1.05))
    label(axes, "Encircled energy", "Radius (pixels)", "Fraction of the light", legend=True)


def mtf(axes: Axes, subject: Subject) -> None:
    for frequency, transfer, style in subject.curves(profiles.mtf):
        axes.plot(frequency, transfer, **style)
    axes.axvline(0.5, color=RED, linewidth=0.8, label="Detector Nyquist")
    axes.set(xlim=(0, max(subject.upsampling / 2, 0.55)), ylim=(0, 1.05))
    label(axes, "MTF", "Cycles per pixel", "Modulation transfer", legend=True)


def residual_histogram(axes: Axes, subject: Subject) -> None:
    edges, counts, expected = residuals.residual_histogram(subject.result)
    axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.6)
    axes.plot((edges[1:] + edges[:-1]) / 2, expected, ":", color="black", label="Unit Gaussian")
    axes.set_ylim(0.5, 10 * max(counts.max(), 1))
    axes.set_yscale("log")
    label(axes, "Residuals", "Residual / sigma", "Pixels", legend=True)


def chi_squared(axes: Axes, subject: Subject) -> None:
    values, used = subject.result.chi_squared, subject.result.used
    axes.axhline(1, color=GREY, linewidth=0.8)
    for chosen, marker, colour, name in ((used, "o", BLUE, "Used"), (~used, "x", RED, "Left out")):
        if (shown := chosen & np.isfinite(values)).any():
            size = 4 if len(values) < 100 else 2
            axes.plot(np.flatnonzero(shown), values[shown], marker, color=colour, markersize=size, label=name)
    if np.any(values > 10):
        axes.set_yscale("log", nonpositive="mask")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    label(axes, "Chi-squared of each stamp", "Stamp", "Mean per pixel", legend=not used.all())


def _point(name: str) -> dict[str, Any]:
    return {"marker": _MARKERS[name], "color": _COLOURS[name], "linestyle": "none", "capsize": 3, "markersize": 5}
