"""The sweep over kappa and dictionary: its scores below the canvas, and its best PSF beside the one it started from."""

from dataclasses import replace

import numpy as np
from napari.components import ViewerModel
from qtpy.QtWidgets import QBoxLayout, QWidget

from solver.result import Result
from solver.studies.sweep import Sweep, iterate_sweep
from sprite_gui.canvas.comparison import ComparisonView
from sprite_gui.canvas.view import Focus
from sprite_gui.kit.colours import BLUE, GREEN, ORANGE
from sprite_gui.kit.controls import Note, button, column, row
from sprite_gui.plots.plot import Plot, PlotRow, key
from sprite_gui.session.state import State
from sprite_gui.session.worker import Runner, sentence
from sprite_gui.tools.history_view import sparsity_text
from sprite_gui.widgets.workbench import Workbench

DICTIONARIES = {"starlet": ("starlet", BLUE), "wavelet79": ("7/9", ORANGE)}


class SweepPlots(PlotRow):
    def __init__(self, state: State, viewer: ViewerModel, side: QWidget) -> None:
        self.sweep: Sweep | None = None
        keys = " ".join(key(colour, "●", name) for name, colour in [*DICTIONARIES.values(), ("best", GREEN)])
        self.prediction = Plot(
            f"Left-out stars &nbsp;{keys}",
            "kappa",
            "residual (%)",
            "Stars are left out in turn and predicted from the rest. Their own noise is part of the residual, so "
            "only the differences between settings matter. Lower is better.",
        )
        self.truth = Plot("Against the truth", "kappa", "pixel error (%)", "The error of the PSF from all the stamps.")
        super().__init__(state, viewer, [self.prediction, self.truth], ["stamps"])
        layout = self.layout()
        assert isinstance(layout, QBoxLayout)
        side.setFixedWidth(300)
        layout.addWidget(side)

    def draw(self) -> None:
        stamps, sweep = self.state.stamps, self.sweep
        self.truth.setVisible(stamps is not None and stamps.truth is not None)
        if sweep is None:
            return
        kappas = np.array([candidate.kappa for candidate in sweep.candidates])
        for plot, values in ((self.prediction, 100 * sweep.scores), (self.truth, 100 * sweep.true_errors)):
            if np.isfinite(values).any():
                best = [int(np.nanargmin(values))]
                plot.dots("best", kappas[best], values[best], GREEN, size=14)
            for name, (_, colour) in DICTIONARIES.items():
                chosen = np.array([candidate.dictionary == name for candidate in sweep.candidates])
                plot.line(name, kappas[chosen], values[chosen], colour)
                plot.dots(f"{name} points", kappas[chosen], values[chosen], colour)


class SweepView(ComparisonView):
    name = "Sweep"
    tooltip = "Which kappa and dictionary best predict stars that were left out."
    redraw_on = ("result",)

    def __init__(self, workbench: Workbench) -> None:
        super().__init__(workbench.canvas)
        self._controller = workbench.controller
        self._runner = Runner(self._controller, self._on_error)
        self._swept: Result | None = None
        self.sweep: Sweep | None = None
        self._text = ""
        self.verdict = Note()
        self.start_button = button("", "Score each kappa and dictionary on the current result's stamps.", self._toggle)
        self.adopt_button = button(
            "Adopt the best", "Run with the settings that predict left-out stars best.", self._adopt
        )
        self.truest_button = button(
            "Adopt the truest", "Run with the settings nearest to the truth.", self._adopt_truest
        )
        self.controls = row(self.start_button)
        side = column(self.verdict, row(self.adopt_button, self.truest_button))
        self.plots = self.panel = SweepPlots(self.state, self.viewer, side)
        self.state.events.source.connect(self._forget)
        self.state.events.result.connect(self._follow)

    def is_available(self) -> bool:
        return self.state.result is not None

    def opened(self) -> None:
        if self._swept is None or (not self._is_current() and not self._runner.is_running):
            self._start()

    def draw(self) -> Focus:
        result, sweep, solution = self._swept or self.state.result, self.sweep, self.state.solution
        assert result is not None and solution is not None
        psfs = [("Before", result.psf, result.settings.upsampling)]
        if sweep is not None:
            psfs.append(("Best", sweep.psfs[sweep.best], result.settings.upsampling))
        return self.compare(psfs, solution.first_guess_shape.fwhm)

    def caption(self) -> str:
        return (
            "The best PSF appears here once the sweep is over." if self.difference is None else self.difference_text()
        )

    def _is_current(self) -> bool:
        """Whether the current result differs from the one swept in nothing but kappa and the dictionary."""
        swept, result = self._swept, self.state.result
        if swept is None or result is None or swept.stamps is not result.stamps:
            return False
        return result.settings == replace(
            swept.settings, kappa=result.settings.kappa, dictionary=result.settings.dictionary
        )

    def _toggle(self) -> None:
        if self._runner.is_running:
            self._runner.cancel()
            self._end("Stopped before every star was scored.")
        else:
            self._start()

    def _start(self) -> None:
        if (result := self.state.result) is not None:
            self._swept = result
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
        lines = [f"Best for {len(sweep.star_errors):,} left-out stars: {sparsity_text(sweep.candidates[best])}."]
        if best != before:
            gain = 1 - sweep.scores[best] / sweep.scores[before]
            doubt = "" if sweep.is_clearly_better(best, before) else ", which may be chance"
            lines.append(f"Its residual is {gain:.2%} below that of {sparsity_text(self._swept.settings)}{doubt}.")
        if sweep.truest is not None:
            lines.append(f"Nearest to the truth: {sparsity_text(sweep.candidates[sweep.truest])}.")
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
            chosen = self.sweep.candidates[index]
            self.state.settings = replace(self.state.settings, kappa=chosen.kappa, dictionary=chosen.dictionary)
            self._controller.run()

    def _forget(self) -> None:
        self._runner.cancel()
        self._swept = self.sweep = self.plots.sweep = None
        self._end("Press Sweep to score kappa and the dictionary on these stamps.")
