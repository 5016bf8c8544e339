"""What the stamps offer: their sub-pixel phases, their depth, and how far refinement moved their centroids."""

import numpy as np
from napari.components import ViewerModel

from solver.base.arrays import Array
from sprite_gui.kit.colours import BLUE, GREY, ORANGE, RED, finite_percentile
from sprite_gui.plots.plot import Plot, PlotRow, key
from sprite_gui.session.state import State


class StampPlots(PlotRow):
    def __init__(self, state: State, viewer: ViewerModel) -> None:
        self.phases = Plot(
            "Sub-pixel phases",
            "x within its pixel",
            "y within its pixel",
            "Where each star falls within its pixel. The lines are the fine grid: it is best to have stars in every "
            "cell. If they bunch, lower the upsampling.",
        )
        self.snr = Plot(
            f"Signal to noise &nbsp;{key(BLUE, '●', 'used')} &nbsp;{key(RED, '✕', 'left out')}",
            "stamp",
            "S/N",
            "Each star's aperture flux over its background noise.",
        )
        self.shifts = Plot(
            "",
            "change in x (pixels)",
            "change in y (pixels)",
            "How far the joint fit moved each centroid from its first estimate.",
        )
        self.phases.setRange(xRange=(-0.5, 0.5), yRange=(-0.5, 0.5), padding=0.03)
        self.phases.setMouseEnabled(x=False, y=False)
        super().__init__(state, viewer, [self.phases, self.snr, self.shifts], ["estimates", "settings", "selected"])

    def draw(self) -> None:
        edges = np.linspace(-0.5, 0.5, self.state.settings.upsampling + 1)
        along, across = np.repeat(edges, 2), np.tile([-0.5, 0.5], len(edges))
        self.phases.line("fine grid", np.r_[along, across], np.r_[across, along], GREY, "dotted", connect="pairs")
        estimates = self.state.estimates
        moved = np.empty((0, 2)) if estimates is None else estimates.centres - estimates.initial_centres
        is_refined = bool(np.any(np.abs(moved) > 0))
        self.shifts.set_heading("Centroid refinement" + ("" if is_refined else " (none yet)"))
        if estimates is None:
            return
        phases = estimates.centres - np.round(estimates.centres)
        self._scatter(self.phases, phases[:, 1], phases[:, 0], estimates.used)
        self._scatter(self.snr, np.arange(len(phases)), estimates.snr, estimates.used)
        self.snr.setYRange(0, finite_percentile(estimates.snr, 100) or 1, padding=0.08)
        self.snr.count_along_x(len(phases))
        if is_refined:
            self._scatter(self.shifts, moved[:, 1], moved[:, 0], estimates.used)

    def _scatter(self, plot: Plot, x: Array, y: Array, used: Array) -> None:
        plot.dots("used", x[used], y[used], BLUE)
        plot.dots("left out", x[~used], y[~used], RED, "x", 8)
        selected = [] if self.state.selected is None else [self.state.selected]
        plot.dots("selected", x[selected], y[selected], ORANGE, size=10)
