"""The tabs above the canvas, with the current view's controls and caption."""

from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from sprite_gui.canvas.canvas import Canvas
from sprite_gui.kit.controls import row

MIN_WIDTH = 400
TAB_STYLE = """
QPushButton { padding: 4px 7px; }
QPushButton:checked { background: #1f6fd0; color: white; }
"""


class ViewBar(QWidget):
    def __init__(self, canvas: Canvas) -> None:
        super().__init__()
        self._canvas = canvas
        self.tabs: dict[str, QPushButton] = {}
        self._controls: dict[str, QWidget] = {}
        self.caption = QLabel()
        self.caption.setTextFormat(Qt.TextFormat.RichText)
        self.caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._row = QHBoxLayout()
        self._row.setSpacing(3)
        self._row.addStretch(1)
        self._holder = row()
        self._holder_layout: Any = self._holder.layout()
        self._row.addWidget(self._holder)
        self._spare_row = QHBoxLayout()
        self._spare_row.addStretch(1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 4, 0)
        layout.setSpacing(4)
        layout.addLayout(self._row)
        layout.addLayout(self._spare_row)
        layout.addWidget(self.caption)
        self.setMinimumWidth(MIN_WIDTH)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        canvas.changed.connect(self._follow)
        self._follow()

    def _add_tab(self, name: str) -> None:
        view = self._canvas.views[name]
        tab = QPushButton(name)
        tab.setCheckable(True)
        tab.setStyleSheet(TAB_STYLE)
        tab.setToolTip(view.tooltip)
        tab.clicked.connect(partial(self._choose, name))
        self._row.insertWidget(len(self.tabs), tab)
        self.tabs[name] = tab
        if view.controls is not None:
            self._controls[name] = view.controls
            self._holder_layout.addWidget(view.controls)

    def _choose(self, name: str, *_: bool) -> None:
        self._canvas.choose(name)

    def _follow(self) -> None:
        views, current = self._canvas.views, self._canvas.current
        for name in self.tabs.keys() - views.keys():
            self.tabs.pop(name).deleteLater()
            if name in self._controls:
                self._controls.pop(name).deleteLater()
        for name, view in views.items():
            if name not in self.tabs:
                self._add_tab(name)
            is_available = view.is_available()
            self.tabs[name].setEnabled(is_available)
            self.tabs[name].setVisible(is_available or not view.is_optional)
            self.tabs[name].setChecked(view is current)
            if view.controls is not None:
                view.controls.setVisible(view is current)
        self.caption.setText(current.caption() if current is not None and current.is_available() else "")
        self._place_controls()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._place_controls()

    def _place_controls(self) -> None:
        """Beside the tabs, or on a line of their own when there is no room."""
        widgets = [widget for widget in (*self.tabs.values(), *self._controls.values()) if not widget.isHidden()]
        is_crowded = sum(widget.sizeHint().width() + self._row.spacing() for widget in widgets) + 12 > self.width()
        wanted, other = (self._spare_row, self._row) if is_crowded else (self._row, self._spare_row)
        if wanted.indexOf(self._holder) < 0:
            other.removeWidget(self._holder)
            wanted.addWidget(self._holder)
