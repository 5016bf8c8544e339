"""Run and Stop, the progress bar, and what the window has to say."""

from magicgui.widgets import CheckBox, PushButton
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from sprite_gui.kit.colours import ORANGE, RED
from sprite_gui.kit.controls import Note, ScrollingNote, row, thin_progress_bar
from sprite_gui.session.controller import Controller

PROGRESS_STEPS = 100
OUTDATED = "The stamps or settings have changed since this result. Press Run to update it, or tick Live."
RUN_STYLE = """
QPushButton:enabled { background: #1f6fd0; color: white; font-weight: bold; }
QPushButton:enabled:hover { background: #3585e6; }
"""


class RunStep(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._state = controller.state
        self.run_button = PushButton(text="Run", tooltip="Recover the PSF from the ticked stamps with these settings.")
        self.run_button.native.setStyleSheet(RUN_STYLE)
        self.run_button.changed.connect(controller.run)
        self.stop_button = PushButton(text="Stop", tooltip="End the solve now, and keep the iterate on show.")
        self.stop_button.changed.connect(controller.stop)
        self.live = CheckBox(
            text="Live", tooltip="Solve again at once whenever you drag kappa or change anything else."
        )
        self.live.changed.connect(self._on_live)
        self.live.native.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.progress = thin_progress_bar()
        self.message = Note()
        self.warnings = ScrollingNote(ORANGE)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        self.buttons = row(self.run_button.native, self.stop_button.native, self.live.native)
        for widget in (self.buttons, self.progress, self.message, self.warnings):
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
        doubted = state.result or state.stamps
        self.warnings.say("\n".join(f"⚠ {text}" for text in doubted.warnings) if doubted is not None else "")
