"""The experiment's dock: runs the paper's experiment, draws it as it goes, and saves its figures and tables."""

import itertools
import time
from collections.abc import Generator
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from solver.studies.experiment import METHODS, Experiment, Findings, iterate_experiment
from sprite_gui.kit.controls import Note, column, plain_tooltip, row, scrolling, thin_progress_bar
from sprite_gui.kit.forms import form, push_button
from sprite_gui.kit.text import TIMES
from sprite_gui.session.worker import call
from sprite_gui.tools.teach.findings import COMPARISONS, STATISTICS, WEIGHTS, findings_slide
from sprite_gui.tools.teach.tool import TeachingTool
from sprite_gui.widgets.workbench import Workbench

SIZES = {"Quick": Experiment.quick(), "Full": Experiment()}
INTRODUCTION = (
    "At each position in the field of a telescope like Euclid, and at each SNR, four stars are simulated. "
    "Every method recovers the PSF from the same four, and is scored against the truth."
)
MAP_SNR = 30.0
TICK_MILLISECONDS = 500


def run_experiment(experiment: Experiment) -> Generator[Findings, None, Findings]:
    """The last findings are returned as well, since a runner may skip what is only yielded."""
    findings = Findings(experiment)
    for findings in iterate_experiment(experiment):
        yield findings
    return findings


def save_in_new_folder(findings: Findings, parent: Path) -> Path:
    """Write the figures and tables to a folder of their own, so that nothing is replaced."""
    from solver.studies.experiment_figures import save_experiment

    names = itertools.chain(["experiment"], (f"experiment-{k}" for k in itertools.count(2)))
    folder = next(parent / name for name in names if not (parent / name).exists())
    save_experiment(findings, folder)
    return folder


def _choice(choices: Any, tooltip: str) -> ComboBox:
    return ComboBox(choices=choices, tooltip=plain_tooltip(tooltip))


class ExperimentTool(TeachingTool):
    view_name = "Experiment"
    view_tooltip = "Each method's error map, and its errors over SNR."

    def __init__(self, workbench: Workbench) -> None:
        super().__init__(workbench)
        self.findings: Findings | None = None
        self._started = 0.0
        self._saver = self.new_runner()
        # The workbench may cancel the run without a word, so its end is looked for.
        self._ticker = QTimer(self)
        self._ticker.setInterval(TICK_MILLISECONDS)
        self._ticker.timeout.connect(self.follow)
        sizes = [
            (f"{name}: {size.grid} {TIMES} {size.grid} positions, {len(size.snrs)} SNRs", name)
            for name, size in SIZES.items()
        ]
        self.extent = _choice(sizes, "Full is the paper's size, and is slow here: the command line uses every core.")
        self.comparison = _choice(list(COMPARISONS), "Which methods to draw. Every run includes them all.")
        self.statistic = _choice(list(STATISTICS), "The mean of each error over the field, or its standard deviation.")
        self.weight = _choice(list(WEIGHTS), "The Gaussian weight of the moments that give e1 and e2.")
        self.snr = _choice(self._snr_choices, "The SNR at which the error maps are shown.")
        self.snr.value = MAP_SNR
        self._shown = {"compare": self.comparison, "plot": self.statistic, "weight": self.weight, "maps_at": self.snr}
        for field in self._shown.values():
            field.changed.connect(self._choose)
        labels = ("Size", "Compare", "Plot", "e1, e2 of", "Maps at")
        for field, label in zip((self.extent, *self._shown.values()), labels, strict=True):
            field.label = label
        self.form = form({"extent": self.extent, **self._shown})
        self.run_button = push_button(
            "Run", "Start afresh. The plots fill in as the trials end.", self._run, is_main=True
        )
        self.stop_button = push_button("Stop", "End the run now, and keep the trials that are done.", self._stop)
        self.save_button = push_button(
            "Save figures and tables…",
            "Write five figures and two CSV tables to a new folder, inside the one that you choose.",
            self._save,
        )
        self.progress = thin_progress_bar()
        self.progress.setRange(0, 1000)
        self.progress.setValue(0)
        introduction = Note()
        introduction.say(INTRODUCTION)
        buttons = row(self.run_button.native, self.stop_button.native)
        content = column(introduction, self.form.native, buttons, self.progress, self.message, self.save_button.native)
        layout: Any = content.layout()
        layout.addStretch(1)
        self.box.addWidget(scrolling(content))
        self.follow()

    def follow(self) -> None:
        is_running = self.runner.is_running
        has_trials = self.findings is not None and bool(self.findings.trials)
        self.run_button.enabled = self.extent.enabled = not is_running
        self.stop_button.enabled = is_running
        self.save_button.enabled = has_trials and not is_running and not self._saver.is_running
        for field in self._shown.values():
            field.enabled = has_trials
        if self._ticker.isActive() and not is_running:
            self._ticker.stop()
            self.say(f"Stopped after {self._count()}.")

    def report(self, error: BaseException) -> None:
        if not self.runner.is_running:
            self._ticker.stop()
        super().report(error)

    def _snr_choices(self, _: object) -> list[tuple[str, float]]:
        experiment = SIZES["Quick"] if self.findings is None else self.findings.experiment
        return [(f"{snr:g} dB", snr) for snr in experiment.snrs]

    def _count(self) -> str:
        assert self.findings is not None
        experiment = self.findings.experiment
        return f"{len(self.findings.trials):,} of {experiment.grid**2 * len(experiment.snrs) * len(METHODS):,} solves"

    def _run(self) -> None:
        experiment = SIZES[self.extent.value]
        self.findings, self._started = Findings(experiment), time.perf_counter()
        self.snr.reset_choices()
        self.runner.start(run_experiment(experiment), on_yield=self._on_findings, on_return=self._on_end)
        self._ticker.start()
        self.progress.setValue(0)
        self.say("Running…")
        self.follow()

    def _stop(self) -> None:
        if (newest := self.runner.cancel()) is not None:
            self._on_findings(newest)
        self.follow()

    def _on_findings(self, findings: Findings) -> None:
        if self.findings is not None and len(findings.trials) == len(self.findings.trials):
            return
        self.findings = findings
        self.progress.setValue(round(1000 * findings.progress))
        minutes = (time.perf_counter() - self._started) * (1 / findings.progress - 1) / 60
        self.say(f"{self._count()}; {f'about {minutes:.0f} min' if minutes >= 1 else 'under a minute'} to go.")
        self._draw()
        for field in self._shown.values():
            field.enabled = True

    def _on_end(self, findings: Findings) -> None:
        self._ticker.stop()
        self._on_findings(findings)
        self.say(f"Done: {self._count()} in {time.perf_counter() - self._started:.0f} s.")
        self.follow()

    def _choose(self) -> None:
        self._draw(take_canvas=True)

    def _draw(self, *, take_canvas: bool = False) -> None:
        choices = (field.value for field in (self.comparison, self.statistic, self.weight, self.snr))
        if self.findings is not None and (slide := findings_slide(self.findings, *choices)) is not None:
            self.present(slide, take_canvas=take_canvas)

    def _save(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Choose where to put the experiment's folder"):
            self._saver.start(call(save_in_new_folder, self.findings, Path(name)), on_return=self._on_saved)
            self.say("Saving…")
            self.follow()

    def _on_saved(self, folder: Path) -> None:
        self.say(f"Saved {self._count()} in {folder}")
        self.follow()
