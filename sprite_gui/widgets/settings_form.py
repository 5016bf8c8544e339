"""The settings of a solve: five on show, and the rest under "Advanced"."""

from functools import partial
from typing import Any

from magicgui.widgets import LineEdit, PushButton
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from solver.data.settings import PAPER_PRESET
from sprite_gui.kit.controls import WheelGuard, plain_tooltip
from sprite_gui.kit.forms import align_labels, form, section
from sprite_gui.kit.settings_fields import BASIC, CUSTOM, SettingsFields
from sprite_gui.session.state import State


class SettingsForm(QWidget):
    """Edits `state.settings`, and follows it. `fields` holds a magicgui widget for each setting."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._shared = state, SettingsFields(state)
        self.preset, self.fields = self._shared.preset, self._shared.fields
        self.preset.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.preset.native.model().item(2).setEnabled(False)
        self.preset.changed.connect(self._shared.choose_preset)
        for name, field in self.fields.items():
            field.tooltip = plain_tooltip(field.tooltip or "")
            if isinstance(field, LineEdit):
                # A half-typed number is not yet a setting.
                field.native.editingFinished.connect(self._on_typed)
            field.changed.connect(partial(self._on_changed, name))

        self.advanced = PushButton(tooltip="Show every setting, and what the presets differ in.", gui_only=True)
        self.advanced.native.setCheckable(True)
        self.advanced.native.setStyleSheet("QPushButton { background: transparent; text-align: left; padding: 2px; }")
        self.advanced.native.toggled.connect(self._show_advanced)
        others = [name for name in self.fields if name not in BASIC and name not in PAPER_PRESET]
        self._advanced = {"presets_differ": section("Presets differ in")} | {n: self.fields[n] for n in PAPER_PRESET}
        self._advanced |= {"presets_share": section("Both presets")} | {name: self.fields[name] for name in others}
        basic = {name: self.fields[name] for name in BASIC}
        self.form = form({"preset": self.preset, **basic, "advanced": self.advanced, **self._advanced})
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.form.native)
        WheelGuard(self)
        state.events.settings.connect(self._follow)
        self._show_advanced(False)
        self._follow()

    def _show_advanced(self, is_shown: bool) -> None:
        self.advanced.text = f"{'▾' if is_shown else '▸'} Advanced"
        for field in self._advanced.values():
            field.visible = is_shown

    def _put_first(self, name: str) -> None:
        """The control that moves the result most goes under the preset, and the other of the two goes last."""
        if self.form[1] is not self.fields[name]:
            for each, place in ((name, 1), ("kappa" if name == "smoothing" else "smoothing", len(BASIC))):
                self.form.remove(self.fields[each])
                self.form.insert(place, self.fields[each])
            align_labels(self.form)

    def _on_typed(self) -> None:
        for name, field in self.fields.items():
            if isinstance(field, LineEdit):
                self._shared.take(name)

    def _on_changed(self, name: str, *_: Any) -> None:
        if not (isinstance(field := self.fields[name], LineEdit) and field.native.isModified()):
            self._shared.take(name)

    def _follow(self) -> None:
        changes = self._shared.changes
        self.preset.native.setItemText(2, CUSTOM + f": {', '.join(changes)}" * bool(changes))
        self._put_first("smoothing" if self._state.settings.first_guess == "prior" else "kappa")
