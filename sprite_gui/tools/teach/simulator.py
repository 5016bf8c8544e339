"""The simulator's dock: a form with a live preview, whose stamps go to the workbench or to a file."""

from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider, Slider
from qtpy.QtWidgets import QFileDialog, QLabel

from solver.data.stamps import Stamps
from solver.io.files.stamp_file import save_stamps
from solver.simulate.observation import DITHERS
from sprite_gui.kit.controls import WheelGuard, column, heading, plain_tooltip, row, scrolling
from sprite_gui.session.worker import call
from sprite_gui.tools.teach.simulation import EXAMPLES, SECTIONS, Control, preview, starting_values
from sprite_gui.tools.teach.slide import Slide
from sprite_gui.tools.teach.tool import TeachingTool, button, form
from sprite_gui.widgets.workbench import Workbench

LABEL_WIDTH = 134


def _field(control: Control, value: Any) -> Any:
    tooltip = plain_tooltip(control.tooltip)
    if control.name == "dither":
        return ComboBox(value=value, choices=[(name.capitalize(), name) for name in DITHERS], tooltip=tooltip)
    if control.span is None:
        return CheckBox(value=value, tooltip=tooltip)
    low, high, step = control.span
    if isinstance(step, int):
        return Slider(value=round(value), min=round(low), max=round(high), step=step, tooltip=tooltip)
    return FloatSlider(value=value, min=low, max=high, step=step, tooltip=tooltip)


class Simulator(TeachingTool):
    view_name = "Simulator"
    view_tooltip = "The simulated telescope's pupil, its true PSF, and the first stamps."

    def __init__(self, workbench: Workbench) -> None:
        super().__init__(workbench)
        self.stamps: Stamps | None = None
        self._simulated: dict[str, Any] = {}
        self._saver = self.new_runner()
        self.fields: dict[str, Any] = {}
        self.example = ComboBox(choices=list(EXAMPLES), tooltip="Set the controls for a kind of telescope.")
        self.example.changed.connect(self._reset)
        values, parts = starting_values(), [form({"Example": self.example})]
        for title, controls in SECTIONS.items():
            self.fields |= {control.name: _field(control, values[control.name]) for control in controls}
            section = form({control.label: self.fields[control.name] for control in controls})
            for label in section.findChildren(QLabel):
                label.setMinimumWidth(LABEL_WIDTH)
            parts += [heading(title), section]
        for field in self.fields.values():
            field.changed.connect(self._simulate)
        self.use_button = button(
            "Use these stamps",
            "Open them in the workbench, with their true PSF, in place of the stamps that are there.",
            self._use,
            is_main=True,
        )
        self.save_button = button("Save…", "Write the stamps and their true PSF as one FITS file.", self._save)
        self.reset_button = button("Reset", "Go back to the example, with no defects.", self._reset)
        content = column(*parts)
        WheelGuard(content)
        self.box.addWidget(scrolling(content), 1)
        self.box.addWidget(self.message)
        self.box.addWidget(row(self.use_button.native, self.save_button.native, self.reset_button.native))
        self.follow()

    @property
    def values(self) -> dict[str, Any]:
        return {name: field.value for name, field in self.fields.items()}

    def opened(self) -> None:
        if self.stamps is None:
            self._simulate()

    def follow(self) -> None:
        self.use_button.enabled = self.save_button.enabled = self.stamps is not None

    def report(self, error: BaseException) -> None:
        super().report(error)
        if self.values != self._simulated:
            self._simulate()

    def _simulate(self) -> None:
        """A simulation cannot be interrupted, so changes made during one wait for its end."""
        self.stamps = None
        self.follow()
        if not self.runner.is_running:
            self._simulated = self.values
            self.runner.start(call(preview, self._simulated), on_return=self._on_preview)

    def _on_preview(self, outcome: tuple[Stamps, Slide]) -> None:
        self.say("")
        self.present(outcome[1], take_canvas=True)
        if self.values == self._simulated:
            self.stamps = outcome[0]
            self.follow()
        else:
            self._simulate()

    def _reset(self) -> None:
        values = starting_values(self.example.value)
        for name, field in self.fields.items():
            field.value = type(field.value)(values[name])

    def _use(self) -> None:
        self.workbench.controller.open_data(self.stamps, "Simulation")
        if (dock := self.workbench.parentWidget()) is not None:
            dock.show()
            dock.raise_()

    def _save(self) -> None:
        stamps = self.stamps
        name, _ = QFileDialog.getSaveFileName(self, "Save the stamps", "simulation.fits", "*.fits")
        if not name:
            return
        # The dialog has asked about replacing the name as typed, and about no other.
        is_confirmed = name.lower().endswith(".fits")
        path = Path(name if is_confirmed else f"{name}.fits")
        job = call(save_stamps, stamps, path, overwrite=is_confirmed)
        self._saver.start(job, on_return=lambda _: self.say(f"Saved {path}"))
