"""Hands the mouse's clicks, drags and position to the view on show."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel

from sprite_gui.canvas.panes import panes_of
from sprite_gui.canvas.view import View

CLICK_PIXELS = 4


class Mouse:
    """`read_out` is given what the `current` view has to say of the place under the pointer."""

    def __init__(
        self, viewer: ViewerModel, current: Callable[[], View | None], read_out: Callable[[str], None]
    ) -> None:
        self._viewer, self._current, self._read_out = viewer, current, read_out
        # The layer that was selected before the pointer came over a pane.
        self._selected: Any = None
        viewer.mouse_drag_callbacks.append(self._on_press)
        viewer.mouse_move_callbacks.append(self._on_hover)
        viewer.events.mouse_over_canvas.connect(self._on_leave)

    def release(self) -> None:
        self._viewer.mouse_drag_callbacks.remove(self._on_press)
        self._viewer.mouse_move_callbacks.remove(self._on_hover)
        self._viewer.events.mouse_over_canvas.disconnect(self._on_leave)

    def _on_hover(self, viewer: ViewerModel, event: Any) -> None:
        """napari reads out the selected layer, so the pane under the pointer is selected while it is there."""
        view, selection = self._current(), viewer.layers.selection
        self._read_out("" if view is None else view.readout(np.array(event.position[-2:])))
        for layer, _, cell in panes_of(viewer) if viewer.canvas.grid.enabled else ():
            if cell.contains(*map(float, event.pos)) and selection.active is not layer:
                self._selected = self._selected or selection.active
                selection.active = layer

    def _on_leave(self) -> None:
        if not self._viewer.mouse_over_canvas:
            layer, self._selected = self._selected, None
            self._read_out("")
            if layer is not None and layer in self._viewer.layers and layer.visible:
                self._viewer.layers.selection.active = layer

    def _on_press(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        start, position, button = np.array(event.pos), np.array(event.position[-2:]), event.button
        view, active = self._current(), viewer.layers.selection.active
        # In any other mode the mouse belongs to napari's own tool.
        if button != 1 or view is None or (active is not None and active.mode != "pan_zoom"):
            return
        if viewer.dims.ndisplay != 2 or min(viewer.dims.displayed) < viewer.dims.ndim - 2:
            return
        if view.takes_drags():
            yield from self._drag(view, event)
            return
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(np.array(event.pos) - start).max() <= CLICK_PIXELS and view is self._current():
            view.click(position)

    def _drag(self, view: View, event: Any) -> Iterator[None]:
        camera, path = self._viewer.scene.camera, []
        try:
            while True:
                camera.mouse_pan = False
                path.append(np.array(event.position[-2:]))
                is_over = len(path) > 1 and event.type != "mouse_move"
                view.drag(path, is_over)
                if is_over:
                    return
                yield
        finally:
            camera.mouse_pan = True
