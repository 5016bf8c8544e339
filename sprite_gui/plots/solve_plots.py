"""Convergence, ellipticity, FWHM and radial profile, live while solving."""

import numpy as np
from napari.components import ViewerModel

from sprite_gui.kit.colours import BLUE, GREEN, GREY, ORANGE
from sprite_gui.plots.plot import Plot, PlotRow, key
from sprite_gui.session.solving import Solution
from sprite_gui.session.state import State

PROFILE_IN_FWHM = 8
PROFILE_FLOOR = 1e-5
LINES = "Solid: the PSF. Dotted: the first guess. Dashed: the truth, where it is known."


class SolvePlots(PlotRow):
    def __init__(self, state: State, viewer: ViewerModel) -> None:
        self.convergence = Plot(
            "Convergence",
            "step",
            "cost / first cost",
            "The objective after each step of the recovery. It may jump where a reweighted pass starts.",
        )
        self.ellipticity = Plot(
            f"Ellipticity &nbsp;{key(BLUE, '●', 'e1')} &nbsp;{key(ORANGE, '●', 'e2')}",
            "step",
            "ellipticity",
            f"From Gaussian-weighted moments. {LINES}",
        )
        self.fwhm = Plot("FWHM", "step", "detector pixels", f"The width at half maximum. {LINES}")
        self.profile = Plot(
            "Radial profile", "radius (detector pixels)", "fraction of peak", f"The mean over angle. {LINES}", log="y"
        )
        # A change in the eighth digit must not fill the plot.
        for plot in (self.convergence, self.ellipticity, self.fwhm):
            plot.setLimits(minYRange=0.01)
        super().__init__(
            state, viewer, [self.convergence, self.ellipticity, self.fwhm, self.profile], ["solution", "spread"]
        )

    def draw(self) -> None:
        solution = self.state.solution
        if solution is None:
            self.profile.setYRange(-4, 0)
            return
        self.profile.enableAutoRange()
        costs = np.asarray(solution.result.costs)
        if len(costs) and costs[0] > 0:
            steps = np.arange(1, len(costs) + 1)
            self.convergence.line("first guess", [0, len(costs)], [1, 1], GREY, "dotted")
            self.convergence.line("PSF", steps, costs / costs[0], BLUE)
        self._draw_measure(self.ellipticity, solution, "e1", BLUE, BLUE, BLUE)
        self._draw_measure(self.ellipticity, solution, "e2", ORANGE, ORANGE, ORANGE)
        self._draw_measure(self.fwhm, solution, "fwhm", BLUE, GREY, GREEN)
        self._draw_profiles(solution)

    def _draw_measure(self, plot: Plot, solution: Solution, name: str, colour: str, first: str, true: str) -> None:
        measured = [iterate for iterate in solution.iterates if iterate.shape is not None]
        span = [0, max(measured[-1].number, 1)]
        plot.line(f"{name} first guess", span, [getattr(solution.first_guess_shape, name)] * 2, first, "dotted")
        if solution.truth_shape is not None:
            plot.line(f"{name} truth", span, [getattr(solution.truth_shape, name)] * 2, true, "dashed")
        values = [getattr(iterate.shape, name) for iterate in measured]
        plot.line(name, [iterate.number for iterate in measured], values, colour)
        if (spread := self.state.solution_spread) is not None:
            plot.error_bar(f"{name} error", span[1], values[-1], getattr(spread, name), 0.025 * span[1], colour)

    def _draw_profiles(self, solution: Solution) -> None:
        for name, colour, style in (
            ("first guess", GREY, "dotted"),
            ("PSF", BLUE, "solid"),
            ("truth", GREEN, "dashed"),
        ):
            if name in solution.profiles:
                radii, values = solution.profiles[name]
                values = values / np.abs(solution.profiles["PSF"][1]).max()
                shown = ~(radii > PROFILE_IN_FWHM * solution.shape.fwhm)
                self.profile.line(name, radii[shown], np.maximum(values[shown], PROFILE_FLOOR), colour, style)
