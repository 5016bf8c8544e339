"""The options of `solver.load`, as a dialog. Anything left empty is worked out from the data."""

from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, FileEdit, LineEdit
from qtpy.QtWidgets import QDialog, QVBoxLayout, QWidget

from solver.base.errors import InputError
from solver.io.read.options import OPTIONS, Option
from sprite_gui.kit.colours import RED
from sprite_gui.kit.controls import Note, button, plain_tooltip
from sprite_gui.kit.forms import form, push_button
from sprite_gui.session.controller import Controller

AUTOMATIC = "automatic"


def option_label(name: str) -> str:
    return OPTIONS[name].label if name in OPTIONS else name


class LoadOptions(QDialog):
    def __init__(self, controller: Controller, parent: QWidget) -> None:
        super().__init__(parent)
        self._controller = controller
        self.setWindowTitle("How to read the data")
        self.setMinimumWidth(460)
        self.fields = {name: _field(option) for name, option in OPTIONS.items()}
        self._shown: dict[str, Any] = {}
        self.source = Note()
        self.problem = Note(RED)
        self.apply_button = push_button(
            "Read again", "Read the data with these options. The stars keep your edits.", self._apply, is_main=True
        )
        self.apply_button.native.setDefault(True)
        self.form = form(self.fields | {"read_again": self.apply_button}, label_width=120)
        layout = QVBoxLayout(self)
        for widget in (self.source, self.form.native, self.problem, button("Cancel", "Change nothing.", self.reject)):
            layout.addWidget(widget)
        controller.state.events.requested.connect(self._follow)
        self._follow()

    def present(self) -> None:
        self._follow()
        self.show()

    def _follow(self) -> None:
        """Show the options that the data were last asked for with."""
        state = self._controller.state
        self.source.say(state.requested.name)
        self.problem.say("")
        for name, field in self.fields.items():
            value = state.requested.options.get(name)
            if isinstance(field, ComboBox):
                field.value = value if value in field.choices else None
            else:
                _editor(field).value = str(value) if isinstance(value, str | int | float | Path) else ""
            self._shown[name] = _editor(field).value
        flags = state.fields[0].frame.bad_flags if state.fields else None
        bits = (
            ", ".join(str(1 << bit) for bit in range(flags.bit_length()) if flags >> bit & 1)
            if flags and flags > 0
            else ""
        )
        self.fields["bad_flags"].native.setPlaceholderText(bits or "those of the mission, or else any")

    def _apply(self) -> None:
        options = dict(self._controller.state.requested.options)
        try:
            for name, field in self.fields.items():
                if (entry := _editor(field).value) != self._shown[name]:
                    options[name] = _parsed(OPTIONS[name], entry)
        except InputError as error:
            self.problem.say(str(error))
            return
        self._controller.reopen({name: value for name, value in options.items() if value is not None})
        self.accept()


def _editor(field: Any) -> Any:
    """An empty file field would give the current folder, so its text is read instead."""
    return field.line_edit if isinstance(field, FileEdit) else field


def _field(option: Option) -> Any:
    common: dict[str, Any] = {"label": option.label, "tooltip": plain_tooltip(option.help)}
    if option.choices:
        return ComboBox(choices=[(AUTOMATIC, None), *option.choices], **common)
    field = FileEdit(**common) if option.parse is Path else LineEdit(**common)
    _editor(field).native.setPlaceholderText("none" if option.parse is Path else AUTOMATIC)
    return field


def _parsed(option: Option, entry: Any) -> Any:
    if option.choices:
        return entry
    try:
        return option.parse(entry.strip()) if entry.strip() else None
    except ValueError as error:
        raise InputError(f"{option.label} is {entry!r}; give {option.expects}, or leave it empty.") from error
