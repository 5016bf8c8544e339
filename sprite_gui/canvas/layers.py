"""The napari layers of one view. They are reused, since adding and removing layers is slow."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points, Vectors
from napari.utils.colormaps import Colormap

from solver.base.arrays import Array

# Metadata: which view's layer this is, the result that it shows, and whether it has a title and a colour bar.
OWNER = "sprite_layer"
RESULT = "sprite_result"
TITLED = "sprite_titled"


class LayerSet:
    """Each method makes or updates the layer `key`. One that the user deleted comes back at the next draw."""

    def __init__(self, viewer: ViewerModel, owner: str) -> None:
        self._viewer = viewer
        self._owner = owner
        # The keys of the last draw, from the bottom layer up.
        self.drawn: list[str] = []
        # Layers that the last draw made, for the canvas to add to the viewer.
        self.new: list[Layer] = []

    def get(self, key: str) -> Any:
        """The layer, or None if it is not in the viewer."""
        return next((layer for layer in self._viewer.layers if layer.metadata.get(OWNER) == (self._owner, key)), None)

    def all(self) -> list[Layer]:
        return [layer for layer in self._viewer.layers if layer.metadata.get(OWNER, ("",))[0] == self._owner]

    def in_use(self) -> list[Layer]:
        """The layers of the last draw that are still there."""
        return [layer for key in self.drawn if (layer := self.get(key)) is not None]

    def image(
        self,
        key: str,
        data: Array,
        *,
        limits: tuple[float, float],
        colormap: Colormap,
        title: str | None = None,
        overlay: bool = False,
        **properties: Any,
    ) -> Image:
        """An image, with a title and a colour bar unless it is an `overlay`. The user's contrast outlasts redraws."""
        layer = self.get(key)
        if layer is None:
            layer = Image(data, rgb=False, contrast_limits=limits, colormap=colormap, **properties)
            layer.colorbar.size, layer.colorbar.font_size = (10, 120), 7
            layer.colorbar.position = "bottom_right"
            layer.name_overlay.font_size = 8
            layer.metadata[TITLED] = not overlay
            self._add(key, layer)
        else:
            _set_data(layer, data)
            _assign(layer, properties)
        if layer.metadata.get("sprite_stretch") != (stretch := (limits, colormap.name)):
            layer.metadata["sprite_stretch"] = stretch
            layer.contrast_limits_range = limits
            layer.contrast_limits = limits
            layer.colormap = colormap
        if title is not None and layer.name != title:
            layer.name = title
        self.drawn.append(key)
        return layer

    def points(self, key: str, data: Array, *, labels: list[str] | None = None, **properties: Any) -> Points:
        """Points, with a label each. Style the labels through the layer's `text`."""
        layer = self.get(key)
        if layer is None:
            layer = self._add(key, Points(data, ndim=2))
        else:
            _set_data(layer, data)
        if len(data):
            _assign(layer, properties)
        if labels is not None:
            # A bare list of one string would be read as a format.
            layer.text.string = {"array": labels, "default": ""}
        self.drawn.append(key)
        return layer

    def lines(self, key: str, segments: Array, *, colours: list[str], width: float) -> Vectors:
        """Straight lines, from (n, 2 ends, 2) `segments`."""
        vectors = np.stack([segments[:, 0], segments[:, 1] - segments[:, 0]], axis=1)
        layer = self.get(key)
        if layer is None:
            layer = self._add(key, Vectors(vectors, vector_style="line", opacity=1.0))
        else:
            _set_data(layer, vectors)
        _assign(layer, {"edge_color": colours, "edge_width": width})
        self.drawn.append(key)
        return layer

    def begin(self) -> None:
        """Start a draw."""
        self.drawn, self.new = [], []

    def blank_unused(self) -> None:
        """Empty the layers that the last draw left out, so that none shows older data."""
        for layer in self.all():
            if layer.metadata[OWNER][1] in self.drawn:
                continue
            layer.metadata.pop(RESULT, None)
            if isinstance(layer, Points | Vectors):
                if len(layer.data):
                    _set_data(layer, layer.data[:0])
            elif layer.data.size > 1:
                _set_data(layer, np.zeros((1,) * layer.ndim, dtype=layer.dtype))
            if layer.visible:
                layer.visible = False

    def _add(self, key: str, layer: Any) -> Any:
        layer.name, layer.visible = key, False
        layer.metadata[OWNER] = (self._owner, key)
        self.new.append(layer)
        return layer


def _set_data(layer: Any, data: Array) -> None:
    if isinstance(layer, Points) and layer.selected_data:
        layer.selected_data = set()
    if isinstance(layer, Image) and (layer.data is data or np.array_equal(layer.data, data, equal_nan=True)):
        return
    is_resized = layer.data.shape != data.shape
    layer.data = data
    if is_resized and not layer.visible:
        # napari neither slices nor measures a hidden layer, so its labels and slider would still count the old data.
        layer.set_view_slice()
        layer.translate = layer.translate


def _assign(layer: Layer, properties: dict[str, Any]) -> None:
    for name, value in properties.items():
        if name not in ("scale", "translate", "axis_labels") or not np.array_equal(getattr(layer, name), value):
            setattr(layer, name, value)
