"""Step 4: write the result in a form that the next tool reads."""

from pathlib import Path

from magicgui.widgets import ComboBox, PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QWidget

from sprite_gui.kit.controls import copy_text, may_replace
from sprite_gui.saving import EXPORTS, Export
from sprite_gui.session.controller import Controller


class SaveStep(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._state = controller, controller.state
        self._folder = Path.cwd()
        self.format = ComboBox(choices=[(export.label, export) for export in EXPORTS], tooltip="What to write.")
        for index, export in enumerate(EXPORTS):
            self.format.native.setItemData(index, export.tooltip, Qt.ItemDataRole.ToolTipRole)
        self.save_button = PushButton(text="Save…", tooltip="Choose a file. You are asked before one is replaced.")
        self.save_button.changed.connect(self._save)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.format.native, 1)
        layout.addWidget(self.save_button.native)
        for name in ("result", "solving", "status"):
            self._state.events[name].connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        state = self._state
        self.setEnabled(state.result is not None and not state.solving and state.status.kind != "busy")

    def _save(self) -> None:
        export: Export = self.format.value
        paths = self._state.source.paths
        suggestion = self._folder / f"{paths[0].name.split('.')[0] if paths else 'stars'}{export.ending}"
        # The dialog would ask about the name as typed, which may lack the suffix that is added below.
        name, _ = QFileDialog.getSaveFileName(
            self,
            f"Save {export.label}",
            str(suggestion),
            f"*{export.suffix}",
            options=QFileDialog.Option.DontConfirmOverwrite,
        )
        if not name:
            return
        path = Path(name if name.lower().endswith(export.suffix) else name + export.suffix)
        exists = path.exists()
        if exists and not may_replace(self, [path.name]):
            return
        self._folder = path.parent
        self._controller.save(export, path, overwrite=exists)
        if export.python:
            copy_text(export.python.format(path=str(path)))
