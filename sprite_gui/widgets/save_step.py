"""Step 4: write the result in a form that the next tool reads, and ask before unsaved work is discarded."""

from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QWidget

from solver.base.errors import InputError
from solver.io.files.stamp_file import save_stamps
from sprite_gui.kit.controls import ask, choose_file, copy_text, heading
from sprite_gui.kit.forms import form, push_button
from sprite_gui.saving import EXPORTS, Export
from sprite_gui.session.controller import Controller


class SaveStep(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._state = controller, controller.state
        self._folder = Path.cwd()
        self.format = ComboBox(choices=[(export.label, export) for export in EXPORTS], tooltip="What to write.")
        self.format.native.setMinimumWidth(100)
        for index, export in enumerate(EXPORTS):
            self.format.native.setItemData(index, export.tooltip, Qt.ItemDataRole.ToolTipRole)
        self.save_button = push_button("Save…", "Choose a file. You are asked before one is replaced.", self._save)
        self.form = form({"format": self.format, "save": self.save_button}, across=True)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(heading("4  Save"))
        layout.addWidget(self.form.native, 1)
        for name in ("result", "solving", "status"):
            self._state.events[name].connect(self._follow)
        self._follow()

    def may_discard(self, *, is_quitting: bool = False) -> bool:
        """Ask about any unsaved work. True if it was saved or given up, and False if the user thought again."""
        work = self._state.unsaved(with_maps=is_quitting)
        if not work:
            return True
        question = (
            f"You have not saved {' or '.join(work)}. Save before {'you quit' if is_quitting else 'other data open'}?"
        )
        answer = ask(self, "Unsaved work", question, ("Save", "Discard", "Cancel"))
        try:
            return answer == "Discard" or (answer == "Save" and self._save_work(is_quitting))
        except (InputError, OSError) as error:
            self._controller.report(error)
            return False

    def _save_work(self, with_maps: bool) -> bool:
        """A result holds the edits that it was made with. Later ones go into a file of stamps."""
        state, result = self._state, self._state.result
        holds_edits = result is not None and result.stamps is state.stamps
        write: Any
        saved: list[Any]
        while work := state.unsaved(with_maps=with_maps):
            if result is not None and (work[0] == "the result" or (work[0] == "your edits" and holds_edits)):
                ending, write, saved = "_result.fits", result.save, [result.psf, result.stamps]
            elif work[0] == "your edits" and state.stamps is not None:
                ending, write, saved = "_stamps.fits", partial(save_stamps, state.stamps), [state.stamps]
            else:
                assert state.maps is not None
                ending, write, saved = "_field.fits", state.maps.save, [state.maps]
            if (path := self._choose(f"Save {work[0]}", ending)) is None:
                return False
            write(path, overwrite=path.exists())
            state.mark_saved(*saved)
        return True

    def _follow(self) -> None:
        state = self._state
        self.form.enabled = state.result is not None and not state.solving and state.status.kind != "busy"

    def _choose(self, title: str, ending: str) -> Path | None:
        paths = self._state.source.paths
        path = choose_file(self, title, self._folder / f"{paths[0].name.split('.')[0] if paths else 'stars'}{ending}")
        self._folder = self._folder if path is None else path.parent
        return path

    def _save(self) -> None:
        export: Export = self.format.value
        if (path := self._choose(f"Save {export.label}", export.ending)) is not None:
            self._controller.save(export, path, overwrite=path.exists())
            if export.python:
                copy_text(export.python.format(path=str(path)))
