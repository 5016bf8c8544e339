"""Run and Stop, the progress bar, the verdict, and what the window has to say."""

from magicgui.widgets import CheckBox
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from solver.base.warning import WarningText
from sprite_gui.canvas.canvas import Canvas
from sprite_gui.kit.colours import GREEN, GREY, ORANGE, RED
from sprite_gui.kit.controls import Note, column, scrolling, thin_progress_bar
from sprite_gui.kit.forms import form, push_button
from sprite_gui.session.controller import Controller
from sprite_gui.session.state import State
from sprite_gui.widgets.advice import Advice, advice_for

PROGRESS_STEPS = 100
MESSAGES_HEIGHT = 96
OUTDATED = "The stamps or settings have changed since this result. Press Run to update it, or tick Live."


def verdict(state: State) -> tuple[str, str]:
    """One line on the result, and its colour."""
    if state.result is None:
        return "No PSF yet.", GREY
    if count := len(state.result.warnings):
        return f"⚠ Read {'the warning' if count == 1 else f'the {count} warnings'} on this PSF.", ORANGE
    return "✓ This PSF passed every check.", GREEN


class WarningRow(QWidget):
    """A warning, under the button that follows its advice. Rows are reused, and hidden while they have none."""

    def __init__(self) -> None:
        super().__init__()
        self.note, self.button = Note(ORANGE), QPushButton()
        self._advice: Advice | None = None
        self.button.setToolTip("Follow this warning's advice.")
        self.button.clicked.connect(self._follow)
        buttons, layout = QHBoxLayout(), QVBoxLayout(self)
        buttons.addWidget(self.button)
        buttons.addStretch(1)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(buttons)
        layout.addWidget(self.note)

    def present(self, warning: str, advice: Advice | None) -> None:
        self._advice = advice
        self.note.say(warning)
        self.button.setText("" if advice is None else advice.label.replace("&", "&&"))
        self.button.setVisible(advice is not None)
        self.setVisible(bool(warning))

    def _follow(self) -> None:
        if self._advice is not None:
            self._advice.follow()


class RunStep(QWidget):
    """Its height is fixed, so that no control moves as messages come and go."""

    def __init__(self, controller: Controller, canvas: Canvas) -> None:
        super().__init__()
        self._controller, self._state, self._canvas = controller, controller.state, canvas
        self.run_button = push_button(
            "Run", "Recover the PSF from the ticked stamps with these settings.", controller.run, is_main=True
        )
        self.stop_button = push_button("Stop", "End the solve now, and keep the iterate on show.", controller.stop)
        self.live = CheckBox(text="Live", tooltip="Solve again at once whenever you change a setting or a stamp.")
        self.live.changed.connect(self._on_live)
        self.live.native.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.form = form({"run": self.run_button, "stop": self.stop_button, "live": self.live}, across=True)
        self.progress = thin_progress_bar()
        self.verdict, self.message = Note(lines=1), Note()
        self.warning_rows: list[WarningRow] = []
        self._messages = column(self.message)
        self._messages.setStyleSheet("QLabel { font-size: 12px; }")
        self._messages.layout().addStretch(1)  # type: ignore[union-attr]
        area = scrolling(self._messages)
        area.setFixedHeight(MESSAGES_HEIGHT)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        for widget in (self.form.native, self.progress, self.verdict, area):
            layout.addWidget(widget)
        for name in ("stamps", "settings", "result", "solving", "status", "live"):
            self._state.events[name].connect(self._follow)
        self._follow()

    def _on_live(self, is_on: bool) -> None:
        self._state.live = is_on

    def _follow(self) -> None:
        state, status = self._state, self._state.status
        self.run_button.enabled = state.stamps is not None and not state.solving
        self.stop_button.enabled = state.solving
        self.live.value = state.live
        is_unknown = status.kind == "busy" and status.progress is None
        # Otherwise each new value repaints the whole window on the spot.
        self.progress.setUpdatesEnabled(False)
        self.progress.setRange(0, 0 if is_unknown else PROGRESS_STEPS)
        self.progress.setValue(round(PROGRESS_STEPS * (status.progress or 0)))
        self.progress.setUpdatesEnabled(True)
        self.message.set_accent(RED if status.kind == "error" else "")
        is_stale = state.is_outdated and not state.solving and not (state.live and status.kind in ("info", "news"))
        lines = [status.text] if not is_stale or status.kind != "info" else []
        self.message.say("\n".join([*lines, OUTDATED] if is_stale else lines))
        text, colour = verdict(state)
        if text != self.verdict.text():
            self.verdict.say(text)
            self.verdict.setStyleSheet(f"QLabel {{ color: {colour}; font-weight: bold; }}")
        doubted = state.result or state.stamps
        self._show_warnings(() if doubted is None else doubted.warnings)

    def _show_warnings(self, warnings: tuple[WarningText, ...]) -> None:
        while len(self.warning_rows) < len(warnings):
            self.warning_rows.append(WarningRow())
            self._messages.layout().insertWidget(len(self.warning_rows), self.warning_rows[-1])  # type: ignore[union-attr]
        for warning_row, warning in zip(self.warning_rows, warnings, strict=False):
            warning_row.present(warning, advice_for(warning, self._controller, self._canvas))
        for warning_row in self.warning_rows[len(warnings) :]:
            warning_row.present("", None)
