"""Asks before unsaved work is discarded, even when the dock that made it has been closed."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.qt import QtViewer
from napari.utils.notifications import show_error
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget

from solver.base.errors import InputError
from solver.io.files.stamp_file import save_stamps
from sprite_gui.kit.controls import ask, choose_file
from sprite_gui.session.state import State
from sprite_gui.session.worker import sentence


class UnsavedWork:
    def __init__(self, state: State, parent: QWidget, report: Callable[[BaseException], None]) -> None:
        self._state, self._parent, self._report = state, parent, report
        self._folder = Path.cwd()

    def may_discard(self, *, is_quitting: bool = False) -> bool:
        """Ask about any unsaved work. True if it was saved or given up, and False if the user thought again."""
        work = self._state.unsaved(with_maps=is_quitting)
        if not work:
            return True
        question = (
            f"You have not saved {' or '.join(work)}. Save before {'you quit' if is_quitting else 'other data open'}?"
        )
        answer = ask(self._parent, "Unsaved work", question, ("Save", "Discard", "Cancel"))
        try:
            return answer == "Discard" or (answer == "Save" and self._save_work(is_quitting))
        except (InputError, OSError) as error:
            self._report(error)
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
            if (path := self.choose(f"Save {work[0]}", ending)) is None:
                return False
            write(path, overwrite=path.exists())
            state.mark_saved(*saved)
        return True

    def choose(self, title: str, ending: str) -> Path | None:
        paths = self._state.source.paths
        path = choose_file(
            self._parent, title, self._folder / f"{paths[0].name.split('.')[0] if paths else 'stars'}{ending}"
        )
        self._folder = self._folder if path is None else path.parent
        return path


class QuitGuard(QObject):
    """Stays on napari's window after the workbench has closed, until the next one opens."""

    def __init__(self, main: Any, state: State) -> None:
        super().__init__(main)
        self._work = UnsavedWork(state, main, lambda error: show_error(sentence(error)))
        main.installEventFilter(self)

    def eventFilter(self, main: Any, event: Any) -> bool:
        return event.type() == QEvent.Type.Close and refuses_to_quit(main, event, self._work.may_discard)


def refuses_to_quit(main: Any, event: Any, may_discard: Callable[..., bool]) -> bool:
    """Turn down the window's close event if the user wants to keep their work."""
    # A program that closes the viewer closes its canvas first, and must not be held up by a question.
    if main.findChild(QtViewer).isHidden() or may_discard(is_quitting=True):
        return False
    event.ignore()
    return True
