"""What the canvas changes in a viewer that is also the user's, and how it gives that back."""

from typing import Any
from weakref import WeakSet

import numpy as np

from sprite_gui.canvas.layers import OWNER

GRID_FIELDS = ("enabled", "stride", "shape", "spacing")


class Loan:
    """The viewer's grid and orientation as the canvas found them, and the user's layers that it has hidden since."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._grid = {name: getattr(viewer.canvas.grid, name) for name in GRID_FIELDS}
        self._orientation = viewer.scene.camera.orientation2d
        self._hidden: WeakSet[Any] = WeakSet()

    def show_only(self, wanted: list[Any]) -> None:
        # Hiding comes first, since linked layers share their visibility.
        for layer in self._viewer.layers:
            if layer.visible and layer not in wanted:
                layer.visible = False
                if OWNER not in layer.metadata:
                    self._hidden.add(layer)
        for layer in wanted:
            if not layer.visible:
                layer.visible = True
            # napari's button for a quarter turn works on this.
            if not np.array_equal(layer.affine.affine_matrix, unturned := np.eye(layer.ndim + 1)):
                layer.affine = unturned

    def give_back(self, parting: list[Any]) -> None:
        """Show the user's layers again, or the `parting` ones if the user has none to show."""
        viewer = self._viewer
        own = [each for each in viewer.layers if OWNER not in each.metadata and (each.visible or each in self._hidden)]
        if not viewer.layers:
            return
        with viewer.layers.batched_update():
            for layer in viewer.layers:
                if layer.visible != (is_wanted := layer in (own or parting)):
                    layer.visible = is_wanted
            viewer.canvas.grid.update(self._grid)
        if own:
            viewer.scene.camera.orientation2d = self._orientation
            viewer.layers.selection.active = own[-1]
            # napari's own fit fails on layers with fewer axes than the viewer has.
            corners = np.concatenate([layer.extent.world[:, -2:] for layer in own])
            if np.isfinite(corners).all():
                low, high = corners.min(axis=0), corners.max(axis=0)
                viewer.scene.camera.center = (0.0, *(low + high) / 2)
                viewer.scene.camera.zoom = 0.95 * np.min(viewer.canvas.viewbox_size(viewer.layers) / (high - low + 1))


def is_upright(viewer: Any) -> bool:
    """Whether the canvas shows y against x, which napari's buttons for 3D, rolling and transposing change."""
    return bool(viewer.dims.ndisplay == 2 and list(viewer.dims.order) == sorted(viewer.dims.order))


def set_upright(viewer: Any) -> None:
    if not is_upright(viewer):
        viewer.dims.ndisplay = 2
        viewer.dims.order = tuple(range(viewer.dims.ndim))
