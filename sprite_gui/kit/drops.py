"""Takes files dropped on the window, all at once, before napari would hand them to a reader one by one."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QApplication, QWidget

from solver.io.read.sources import STAR_LIST_SUFFIXES, SUFFIXES


class DropFilter(QObject):
    """Other kinds of file, and drops with Alt held, are left to napari."""

    def __init__(self, parent: QWidget, on_drop: Callable[[list[Path]], None]) -> None:
        super().__init__(parent)
        self._on_drop = on_drop

    def watch(self, widget: QWidget) -> None:
        widget.setAcceptDrops(True)
        widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.DragMove, QEvent.Type.Drop):
            return False

        urls = event.mimeData().urls()
        paths = [Path(url.toLocalFile()) for url in urls if url.isLocalFile()]
        known = (*SUFFIXES, *STAR_LIST_SUFFIXES, ".psf")
        is_ours = all(path.name.lower().endswith(known) or path.is_dir() for path in paths)
        if not paths or not is_ours or QApplication.keyboardModifiers() & Qt.KeyboardModifier.AltModifier:
            return False
        event.acceptProposedAction()
        if event.type() == QEvent.Type.Drop:
            self._on_drop(paths)
        return True
