"""Places the workbench's other docks in napari's window, and takes them away again."""

from contextlib import suppress
from typing import Any

from napari.qt import QtViewer
from qtpy.QtCore import QObject, Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

Area = Qt.DockWidgetArea
PLOTS_HEIGHT = 235
WORKBENCH_WIDTH = 370
LAYER_LIST_WIDTH = 200


class TuckedControls(QObject):
    """Puts napari's layer controls on a tab behind the layer list, where they take no room until they are wanted."""

    def __init__(self, main: Any, controls: Any, layers: QDockWidget) -> None:
        super().__init__(main)
        self._main, self._controls, self._layers = main, controls, layers
        main.tabifyDockWidget(controls, layers)
        layers.raise_()
        controls.visibilityChanged.connect(self._make_room)
        self._make_room(False)

    def _make_room(self, is_on_top: bool) -> None:
        # The controls are also hidden as a window that was never closed is deleted.
        with suppress(RuntimeError):
            # A minimum of 0 leaves the controls their natural size.
            self._controls.widget().setMinimumSize(*((0, 0) if is_on_top else (1, 1)))
            if not is_on_top:
                self._main.resizeDocks([self._layers], [LAYER_LIST_WIDTH], Qt.Orientation.Horizontal)


class IdleSlider(QObject):
    """Disables napari's slider while every layer that it moves is hidden."""

    def __init__(self, viewer: Any, main: QMainWindow) -> None:
        super().__init__(main)
        self._layers, self._slider = viewer.layers, main.findChild(QtViewer).dims
        self._layers.events.connect(self._follow)

    def release(self) -> None:
        self._layers.events.disconnect(self._follow)
        self._slider.setEnabled(True)
        self.deleteLater()

    def _follow(self, event: Any) -> None:
        if event.type in ("visible", "inserted"):
            self._slider.setEnabled(any(layer.visible and layer.ndim > 2 for layer in self._layers))


class Docks:
    """With a viewer that has no window, `main` is None and the widgets stay hidden children of `owner`."""

    def __init__(self, viewer: Any, owner: QWidget, bar: QWidget, plots: QWidget) -> None:
        self._window: Any = getattr(viewer, "window", None)
        self._owner = owner
        self._widgets: list[QWidget] = []
        self.main: Any = None
        self._plots = plots
        self.restore_plots()
        if self._window is None:
            self._adopt(bar)
            return
        self.main = plots.window()
        assert isinstance(self.main, QMainWindow)
        self.main.setCorner(Qt.Corner.TopLeftCorner, Area.TopDockWidgetArea)
        self.main.setCorner(Qt.Corner.TopRightCorner, Area.RightDockWidgetArea)
        self.main.setCorner(Qt.Corner.BottomRightCorner, Area.RightDockWidgetArea)
        self._idle_slider = IdleSlider(viewer, self.main)
        # napari's own docks always have a title bar.
        self._bar = QDockWidget("Views", self.main)
        self._bar.setObjectName("SPRITE views")
        self._bar.setTitleBarWidget(QWidget())
        self._bar.setFeatures(QDockWidget.DockWidgetFeature.NoDockWidgetFeatures)
        self._bar.setWidget(bar)
        self.main.addDockWidget(Area.TopDockWidgetArea, self._bar)

    def add(self, widget: QWidget, title: str, area: str, *, tabify: bool = True) -> Any:
        """Dock a widget until the workbench closes. Returns its dock, or None with no window."""
        if self._window is None:
            self._adopt(widget)
            return None
        self._widgets = [other for other in self._widgets if other.parent() is not None] + [widget]
        return self._window.add_dock_widget(widget, name=title, area=area, tabify=tabify, add_vertical_stretch=False)

    def restore_plots(self) -> None:
        """Dock the plots if they are not docked: napari has no menu entry for a dock that was closed."""
        if self._plots.parent() is None:
            self.add(self._plots, "PSF plots", "bottom", tabify=False)
            self.set_sizes()

    def set_sizes(self) -> None:
        """Give the docks their starting sizes; the canvas gets the rest."""
        if self.main is not None and self._plots.parent() and isinstance(dock := self._owner.parent(), QDockWidget):
            self.main.resizeDocks([self._plots.parent()], [PLOTS_HEIGHT], Qt.Orientation.Vertical)
            self.main.resizeDocks([dock], [WORKBENCH_WIDTH], Qt.Orientation.Horizontal)

    def remove_all(self) -> None:
        if self.main is None:
            return
        for widget in self._widgets:
            if widget.parent() is not None:
                self._window.remove_dock_widget(widget)
            # They go when the owner goes, so nothing that it still holds is deleted early.
            self._adopt(widget)
        self._idle_slider.release()
        self.main.removeDockWidget(self._bar)
        self._adopt(self._bar)
        self.main = None

    def _adopt(self, widget: QWidget) -> None:
        widget.setParent(self._owner)
        widget.hide()
