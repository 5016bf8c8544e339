"""Whether the residuals are only noise, and how much light and detail the PSF holds."""

from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel

from solver.base.arrays import Array
from solver.checks.residuals import residual_histogram
from solver.measure.profiles import encircled_energy, mtf
from solver.result import Result
from sprite_gui.kit.colours import BLUE, GREEN, GREY, ORANGE, RED, finite_percentile
from sprite_gui.plots.plot import Plot, PlotRow, key
from sprite_gui.session.controller import Controller
from sprite_gui.session.worker import call

NYQUIST = 0.5
ENERGY_IN_FWHM = 8


@dataclass(frozen=True, eq=False)
class Checks:
    """`curves` holds the encircled energy and the MTF of the "PSF" and of any "truth"."""

    result: Result
    histogram: tuple[Array, Array, Array]
    curves: dict[str, tuple[tuple[Array, Array], tuple[Array, Array]]]


def _check(result: Result, truth: Array | None) -> Checks:
    images, upsampling = {"PSF": result.psf, "truth": truth}, result.settings.upsampling
    curves = {k: (encircled_energy(v, upsampling), mtf(v, upsampling)) for k, v in images.items() if v is not None}
    return Checks(result, residual_histogram(result), curves)


class CheckPlots(PlotRow):
    def __init__(self, controller: Controller, viewer: ViewerModel) -> None:
        self._runner = controller.new_runner()
        self._checks: Checks | None = None
        self.histogram = Plot(
            f"Residuals &nbsp;{key(ORANGE, '- -', 'unit Gaussian')}",
            "residual / sigma",
            "pixels",
            "With the right PSF and noise, the residuals follow the Gaussian. The outermost bins hold all beyond them.",
            log="y",
        )
        self.chi_squared = Plot(
            "χ² of each stamp",
            "stamp",
            "χ² per pixel",
            "Near 1 for a good fit. A star far above the rest is worth leaving out. Crosses are left out already.",
        )
        self.energy = Plot(
            "Encircled energy",
            "radius (detector pixels)",
            "fraction of the light",
            "The share of the stamp's light within a radius. Dashed: the truth, where it is known.",
        )
        self.mtf = Plot(
            f"MTF &nbsp;{key(RED, '|', 'detector Nyquist')}",
            "cycles per detector pixel",
            "modulation transfer",
            "Everything right of the line is aliased in a single stamp, and was recovered from several. "
            "Dashed: the truth, where it is known.",
        )
        plots = [self.histogram, self.chi_squared, self.energy, self.mtf]
        super().__init__(controller.state, viewer, plots, ["result", "stamps", "selected"])

    def draw(self) -> None:
        result, solution, checks = self.state.result, self.state.solution, self._checks
        if result is None or solution is None:
            self._checks = None
            self._runner.cancel()
            return
        if checks is None or checks.result is not result:
            truth = solution.truth if solution.result is result else None
            self._runner.start(call(_check, result, truth), on_return=self._on_checks)
        if checks is not None:
            self._draw_histogram(*checks.histogram)
            self._draw_chi_squared(checks.result)
            self._draw_curves(checks, solution.shape.fwhm)

    def _on_checks(self, checks: Checks) -> None:
        self._checks = checks
        self.refresh()

    def _draw_histogram(self, edges: Array, counts: Array, expected: Array) -> None:
        self.histogram.line("residuals", np.repeat(edges, 2)[1:-1], np.repeat(np.maximum(counts, 0.1), 2), BLUE)
        self.histogram.line("Gaussian", (edges[1:] + edges[:-1]) / 2, expected, ORANGE, "dashed")
        self.histogram.setYRange(-0.3, np.log10(2 * max(counts.max(), 1)), padding=0)

    def _draw_chi_squared(self, result: Result) -> None:
        values = self.state.for_each_stamp(result.chi_squared)
        used = self.state.for_each_stamp(result.used) == 1
        top = 1.25 * max(finite_percentile(values[used], 100), 1.2)
        self.chi_squared.line("one", [-0.5, len(used) - 0.5], [1, 1], GREY, "dotted")
        # A stamp that is left out may be off the scale, and then sits at its top.
        self.chi_squared.stars(np.arange(len(used)), np.minimum(values, top), used, self.state.selected)
        self.chi_squared.setYRange(0, top)
        self.chi_squared.count_along_x(len(used))

    def _draw_curves(self, checks: Checks, fwhm: float) -> None:
        for name, ((radii, fractions), transfer) in checks.curves.items():
            style = (BLUE, "solid") if name == "PSF" else (GREEN, "dashed")
            near = ~(radii > ENERGY_IN_FWHM * fwhm)
            self.energy.line(name, radii[near], fractions[near], *style)
            self.mtf.line(name, *transfer, *style)
        self.mtf.line("Nyquist", [NYQUIST, NYQUIST], [0, 1], RED)
        self.energy.setYRange(0, 1)
