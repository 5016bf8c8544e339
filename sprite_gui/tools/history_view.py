"""The table of runs, with any two of them compared on the canvas."""

from dataclasses import asdict
from typing import Any

from qtpy.QtCore import QItemSelectionModel, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from solver.data.settings import Settings, baseline_settings
from sprite_gui.canvas.comparison import ComparisonView
from sprite_gui.canvas.view import Focus
from sprite_gui.kit.controls import button, compact_table, plain_tooltip, row
from sprite_gui.kit.settings_fields import BASIC, CHOICE_LABELS
from sprite_gui.kit.text import fixed
from sprite_gui.session.history import Run, remember, run_baselines
from sprite_gui.session.state import Status
from sprite_gui.widgets.workbench import Workbench

COLUMNS = {
    "Run": "Tick two runs to compare them. The current result is in bold.",
    "Settings": "The preset, and whatever differs from it.",
    "Stamps": "How many were used.",
    "χ²": "The stamps' median of their mean squared residuals, in units of the noise.",
    "e1": "Positive when stretched along x.",
    "e2": "Positive when stretched along x = y.",
    "FWHM (px)": "The width at half maximum, in detector pixels.",
    "True error": "The pixel error against the true PSF.",
    "Time (s)": "How long the run took. A change of kappa reuses the first guess.",
}


def describe(run: Run) -> str:
    """A run's settings and edits in a line."""
    settings, stamps = run.result.settings, run.result.stamps
    baselines = [name for name, other in baseline_settings(settings.upsampling).items() if other == settings]
    changes = {
        preset: [
            f"{k}={v}" for k, v in asdict(settings).items() if k not in (*BASIC, "vary_with") and v != getattr(start, k)
        ]
        for preset, start in (("Default", Settings()), ("Paper", Settings.paper()))
    }
    preset = min(changes, key=lambda name: len(changes[name]))
    parts = baselines or [preset, tuning_text(settings), *changes[preset]]
    parts.append(f"upsampling {settings.upsampling}")
    if settings.vary_with:
        parts.append(f"varying with {' and '.join(settings.vary_with)}")
    if pixels := len(stamps.exclude_pixels) + len(stamps.keep_pixels):
        parts.append(f"{pixels:,} edited pixel{'s' * (pixels > 1)}")
    if stamps.centres is not None:
        parts.append("fixed centroids")
    return ", ".join(parts) + (f" ({run.note})" if run.note in ("stopped", "opened") else "")


def tuning_text(settings: Settings) -> str:
    smoothing = f"smoothing {settings.smoothing:g}, " * (settings.first_guess == "prior")
    return f"{smoothing}kappa {settings.kappa:g}, {CHOICE_LABELS.get(settings.dictionary, settings.dictionary).lower()}"


class HistoryView(ComparisonView):
    name = "History"
    tooltip = "Every run on these data. Compare two, or go back to one."
    redraw_on = ("history", "result")

    def __init__(self, workbench: Workbench) -> None:
        super().__init__(workbench.canvas)
        self._controller = workbench.controller
        self._runner = self._controller.new_runner()
        # The numbers of the runs that the user ticked, oldest tick first. With none, the newest two are compared.
        self._ticked: list[int] | None = None
        self._rows: list[Run] = []
        self.table = self.panel = QTableWidget(0, len(COLUMNS))
        compact_table(self.table)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        for column, (title, tooltip) in enumerate(COLUMNS.items()):
            self.table.setHorizontalHeaderItem(column, item := QTableWidgetItem(title))
            item.setToolTip(tooltip)
            item.setTextAlignment(_alignment(column))
        header: Any = self.table.horizontalHeader()
        header.setDefaultSectionSize(74)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.table.itemChanged.connect(self._on_tick)
        self.table.itemSelectionChanged.connect(self._enable)
        self.table.itemDoubleClicked.connect(self._restore)
        self.restore_button = button(
            "Restore", "Go back to the selected run, with its settings and edits.", self._restore
        )
        self.baselines_button = button(
            "Add baselines", "Also run shift-and-add and the PSFEx-style quadratic fit.", self._add_baselines
        )
        self.controls = row(self.restore_button, self.baselines_button)
        self._controller.opened.connect(self._forget)
        self._controller.opened.connect(self._fill)
        self._fill()

    @property
    def compared(self) -> list[Run]:
        history = self.state.history
        return [run for run in history if run.number in (self._ticked or ())] or list(history[-2:])

    def is_available(self) -> bool:
        return bool(self.state.history)

    def draw(self) -> Focus:
        self._fill()
        runs = self.compared
        psfs = [(f"Run {run.number}", run.result.psf, run.result.settings.upsampling) for run in runs]
        return self.compare(psfs)

    def caption(self) -> str:
        if self.difference is not None:
            return self.difference_text()
        return (
            "Tick a second run to compare." if len(self._rows) > 1 else "Run again, or add the baselines, to compare."
        )

    def _fill(self) -> None:
        selected, compared, result = self._selected(), self.compared, self.state.result
        self._rows = list(reversed(self.state.history))
        self.table.blockSignals(True)
        self.table.clearSelection()
        self.table.setRowCount(len(self._rows))
        for index, run in enumerate(self._rows):
            for column, text in enumerate(_cells(run)):
                item = QTableWidgetItem(text)
                font = item.font()
                font.setBold(result is not None and result.psf is run.result.psf)
                item.setFont(font)
                item.setTextAlignment(_alignment(column))
                item.setToolTip(plain_tooltip(text) if column == 1 else "")
                if column == 0:
                    item.setCheckState(Qt.CheckState.Checked if run in compared else Qt.CheckState.Unchecked)
                self.table.setItem(index, column, item)
            if run is selected:
                flags: Any = QItemSelectionModel.SelectionFlag
                self.table.setCurrentCell(index, 1, flags.Select | flags.Rows)
        self.table.setColumnHidden(list(COLUMNS).index("True error"), all(r.truth_error is None for r in self._rows))
        self.table.blockSignals(False)
        self._enable()

    def _selected(self) -> Run | None:
        items = self.table.selectedItems()
        return self._rows[items[0].row()] if items else None

    def _enable(self) -> None:
        run = self._selected()
        self.restore_button.setEnabled(run is not None)
        self.restore_button.setText("Restore" if run is None else f"Restore run {run.number}")

    def _on_tick(self, item: QTableWidgetItem) -> None:
        number, shown = self._rows[item.row()].number, [run.number for run in self.compared]
        ticked = [other for other in self._ticked or shown if other != number and other in shown]
        self._ticked = [*ticked[-1:], number] if item.checkState() == Qt.CheckState.Checked else ticked
        self.table.blockSignals(True)
        for index, run in enumerate(self._rows):
            cell: Any = self.table.item(index, 0)
            cell.setCheckState(Qt.CheckState.Checked if run in self.compared else Qt.CheckState.Unchecked)
        self.table.blockSignals(False)
        self.refresh()

    def _restore(self) -> None:
        if (run := self._selected()) is not None:
            self._controller.show_run(run)

    def _add_baselines(self) -> None:
        if (result := self.state.result) is not None:
            self.state.status = Status("Running the two baselines…", "busy")
            self._runner.start(
                run_baselines(result.stamps, result.settings.upsampling, self.state.result_origin),
                on_return=self._on_baselines,
            )

    def _on_baselines(self, runs: list[Run]) -> None:
        history, result = self.state.history, self.state.result
        for run in runs:
            history = remember(history, run)
        current = [run.number for run in history if result is not None and run.result.psf is result.psf]
        self._ticked = [*current, history[-1].number]
        self.state.history = history
        if not self.state.solving:
            self.state.status = Status("Added the two baselines to the history.")

    def _forget(self) -> None:
        self._runner.cancel()
        self._ticked = None


def _alignment(column: int) -> Any:
    return (Qt.AlignmentFlag.AlignLeft if column < 2 else Qt.AlignmentFlag.AlignRight) | Qt.AlignmentFlag.AlignVCenter


def _cells(run: Run) -> list[str]:
    shape, used = run.shape, run.result.used
    return [
        str(run.number),
        describe(run),
        f"{used.sum():,}",
        fixed(run.chi_squared, ".2f"),
        fixed(shape.e1, "+.4f"),
        fixed(shape.e2, "+.4f"),
        fixed(shape.fwhm, ".3f"),
        "" if run.truth_error is None else fixed(run.truth_error, ".2%"),
        fixed(run.seconds, ".2f"),
    ]
