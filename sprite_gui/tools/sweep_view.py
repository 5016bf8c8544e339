"""The sweep over smoothing, kappa and dictionary: its scores, and its best PSF beside the one it started from."""

from dataclasses import replace

import numpy as np
from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from qtpy.QtWidgets import QBoxLayout, QWidget

from solver.base.arrays import Array
from solver.data.settings import Settings
from solver.result import Result
from solver.studies.sweep import Sweep, iterate_sweep
from sprite_gui.canvas.comparison import ComparisonView
from sprite_gui.canvas.view import Focus
from sprite_gui.kit.colours import BLUE, GREEN, ORANGE
from sprite_gui.kit.controls import Note, button, column, row
from sprite_gui.plots.plot import Plot, PlotRow, key
from sprite_gui.session.state import State
from sprite_gui.session.worker import sentence
from sprite_gui.tools.history_view import tuning_text
from sprite_gui.widgets.workbench import Workbench

DICTIONARIES = {"starlet": ("starlet", BLUE), "wavelet79": ("7/9", ORANGE)}


def _tuned_like(settings: Settings, other: Settings) -> Settings:
    return replace(settings, smoothing=other.smoothing, kappa=other.kappa, dictionary=other.dictionary)


class SweepPlots(PlotRow):
    def __init__(self, state: State, viewer: ViewerModel, side: QWidget) -> None:
        self.sweep: Sweep | None = None
        self.swept = Settings()
        keys = " ".join(key(colour, "●", name) for name, colour in DICTIONARIES.values())
        tooltip = (
            "Stars are left out in turn and predicted from the rest. Their own noise is part of the residual, so "
            "only the differences between settings matter. Lower is better, and the best is green."
        )
        self.smoothing = Plot("Smoothing", "smoothing", "residual (%)", tooltip, log="x")
        self.prediction = Plot(f"Kappa &nbsp;{keys}", "kappa", "residual (%)", tooltip)
        self.true_errors = CheckBox(text="True error", tooltip="Plot the error against the true PSF instead.")
        super().__init__(state, viewer, [self.smoothing, self.prediction], ["stamps"])
        self.true_errors.changed.connect(self.refresh)
        layout = self.layout()
        assert isinstance(layout, QBoxLayout)
        side.setFixedWidth(300)
        layout.addWidget(side)

    def draw(self) -> None:
        stamps, sweep, swept = self.state.stamps, self.sweep, self.swept
        self.true_errors.enabled = stamps is not None and stamps.truth is not None
        self.smoothing.setVisible(swept.first_guess == "prior")
        if sweep is None:
            return
        is_true = self.true_errors.value and self.true_errors.enabled
        values = 100 * (sweep.true_errors if is_true else sweep.scores)
        for plot in self.plots:
            plot.set_y_label("pixel error (%)" if is_true else "left-out stars' residual (%)")
        self._curve(self.smoothing, "smoothing", swept, values, BLUE)
        for name, (_, colour) in DICTIONARIES.items():
            self._curve(self.prediction, "kappa", replace(swept, dictionary=name), values, colour)

    def _curve(self, plot: Plot, setting: str, rest: Settings, values: Array, colour: str) -> None:
        """Through the candidates that differ from `rest` in that setting alone."""
        assert self.sweep is not None
        tried = np.array([getattr(each, setting) for each in self.sweep.candidates])
        alike = [replace(each, **{setting: getattr(rest, setting)}) == rest for each in self.sweep.candidates]
        chosen = np.flatnonzero(alike)[np.argsort(tried[alike])]
        if np.isfinite(values).any() and (best := int(np.nanargmin(values))) in chosen:
            plot.dots("best", [tried[best]], [values[best]], GREEN, size=14)
        plot.line(rest.dictionary, tried[chosen], values[chosen], colour)
        plot.dots(f"{rest.dictionary} points", tried[chosen], values[chosen], colour)


class SweepView(ComparisonView):
    name = "Sweep"
    tooltip = "Which smoothing, kappa and dictionary best predict stars that were left out."
    redraw_on = ("result",)

    def __init__(self, workbench: Workbench) -> None:
        super().__init__(workbench.canvas)
        self._controller = workbench.controller
        self._runner = self._controller.new_runner(self._on_error)
        self._swept: Result | None = None
        self.sweep: Sweep | None = None
        self._text = ""
        self.verdict = Note()
        self.start_button = button(
            "", "Score each smoothing, kappa and dictionary on the current result's stamps.", self._toggle
        )
        self.adopt_button = button(
            "Adopt the best", "Run with the settings that predict left-out stars best.", self._adopt
        )
        self.truest_button = button(
            "Adopt the truest", "Run with the settings nearest to the truth.", self._adopt_truest
        )
        side = column(self.verdict, row(self.adopt_button, self.truest_button))
        self.plots = self.panel = SweepPlots(self.state, self.viewer, side)
        self.controls = row(self.plots.true_errors.native, self.start_button)
        self._controller.opened.connect(self._forget)
        self.state.events.result.connect(self._follow)
        self._follow()

    def is_available(self) -> bool:
        return self.state.result is not None

    def opened(self) -> None:
        if self._swept is None or (not self._is_current() and not self._runner.is_running):
            self._start()

    def draw(self) -> Focus:
        result, sweep = self._swept or self.state.result, self.sweep
        assert result is not None
        psfs = [("Before", result.psf, result.settings.upsampling)]
        if sweep is not None:
            psfs.append(("Best", sweep.psfs[sweep.best], result.settings.upsampling))
        return self.compare(psfs)

    def caption(self) -> str:
        return (
            "The best PSF appears here once the sweep is over." if self.difference is None else self.difference_text()
        )

    def _is_current(self) -> bool:
        """Whether the current result differs from the one swept in nothing but what a sweep tries."""
        swept, result = self._swept, self.state.result
        if swept is None or result is None or swept.stamps is not result.stamps:
            return False
        return result.settings == _tuned_like(swept.settings, result.settings)

    def _toggle(self) -> None:
        if self._runner.is_running:
            self._runner.cancel()
            self._end("Stopped before every star was scored.")
        else:
            self._start()

    def _start(self) -> None:
        if (result := self.state.result) is not None:
            self._swept, self.plots.swept = result, result.settings
            self.sweep = self.plots.sweep = None
            self._runner.start(iterate_sweep(result), on_yield=self._on_progress, on_return=self._on_swept)
            self._end("Sweeping…")

    def _on_progress(self, sweep: Sweep) -> None:
        last = self.plots.sweep
        if last is None or sweep.progress - last.progress >= 0.1:
            self.plots.sweep = sweep
            self.plots.refresh()
            self.verdict.say(f"Sweeping: {sweep.progress:.0%}")

    def _on_swept(self, sweep: Sweep) -> None:
        assert self._swept is not None
        self.sweep = self.plots.sweep = sweep
        before, best = sweep.candidates.index(self._swept.settings), sweep.best
        lines = [f"Best for {len(sweep.star_errors):,} left-out stars: {tuning_text(sweep.candidates[best])}."]
        if best != before:
            gain = 1 - sweep.scores[best] / sweep.scores[before]
            caveat = "" if sweep.is_clearly_better(best, before) else ", which may be chance"
            lines.append(f"Its residual is {gain:.2%} below that of {tuning_text(self._swept.settings)}{caveat}.")
        if sweep.truest is not None:
            lines.append(f"Nearest to the truth: {tuning_text(sweep.candidates[sweep.truest])}.")
        self._end(" ".join(lines))

    def _on_error(self, error: BaseException) -> None:
        self._end(sentence(error))

    def _end(self, text: str) -> None:
        self._text = text
        self._follow()
        self.plots.refresh()
        self.refresh()

    def _follow(self) -> None:
        is_stale = self._swept is not None and self.state.result is not None and not self._is_current()
        stale = " The stamps or other settings have changed since; sweep again." * is_stale
        self.verdict.say(self._text + stale)
        self.start_button.setText(
            "Stop sweep" if self._runner.is_running else "Sweep again" if self._swept else "Sweep"
        )
        self.adopt_button.setEnabled(self.sweep is not None)
        self.truest_button.setVisible(self.sweep is not None and self.sweep.truest is not None)

    def _adopt(self) -> None:
        self._run(None if self.sweep is None else self.sweep.best)

    def _adopt_truest(self) -> None:
        self._run(None if self.sweep is None else self.sweep.truest)

    def _run(self, index: int | None) -> None:
        if self.sweep is not None and index is not None:
            self.state.settings = _tuned_like(self.state.settings, self.sweep.candidates[index])
            self._controller.run()

    def _forget(self) -> None:
        self._runner.cancel()
        self._swept = self.sweep = self.plots.sweep = None
        self._end("Press Sweep to score the settings on these stamps.")
