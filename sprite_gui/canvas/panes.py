"""Frames the canvas's pictures as panes, each with a title above it and a colour bar below, clear of the data.

napari's own titles and colour bars lie over the data, and take tenths of a second to build.
"""

from typing import Any, NamedTuple

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QLineF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QRegion
from qtpy.QtWidgets import QWidget

from sprite_gui.canvas.layers import HEADING, TITLED
from sprite_gui.kit.colours import as_image, round_up
from sprite_gui.kit.text import number

# In screen pixels.
GAP, TITLE_HEIGHT, BAR_HEIGHT, BAR_THICKNESS, LONGEST_BAR = 8, 20, 27, 8, 360
Align = Qt.AlignmentFlag


class Pane(NamedTuple):
    """`box` is the part of the canvas in which `layer` is seen, and `cell` all that napari gives it."""

    layer: Any
    box: QRectF
    cell: QRectF


def panes_of(viewer: Any) -> list[Pane]:
    """A square for each cell of napari's grid, or with no grid one pane over the whole canvas."""
    shown, grid = [layer for layer in viewer.layers if layer.visible], viewer.canvas.grid
    height, width = viewer.canvas.viewbox_size(viewer.layers)
    if not any(layer.metadata.get(TITLED) for layer in shown) or viewer.dims.ndisplay != 2:
        return []
    if not grid.enabled:
        top = next(layer for layer in reversed(shown) if layer.metadata.get(TITLED))
        return [Pane(top, QRectF(0, 0, width, height - BAR_HEIGHT), QRectF(0, 0, width, height))]
    side, panes = max(1.0, min(width, height - TITLE_HEIGHT - BAR_HEIGHT)), []
    for layer in shown:
        row, column = grid.position(viewer.layers.index(layer), viewer.layers)
        cell = QRectF(column * (width + GAP), row * (height + GAP), width, height)
        box = QRectF(0, 0, side, side)
        box.moveCenter(cell.center())
        panes.append(Pane(layer, box.translated(0, (TITLE_HEIGHT - BAR_HEIGHT) / 2), cell))
    return panes


class PaneFrames(QWidget):
    """A see-through sheet over napari's canvas. `pixel_scale` is in arcseconds, 0 if unknown, None for no scale bar."""

    def __init__(self, viewer: Any, surface: QWidget) -> None:
        super().__init__(surface)
        self._viewer = viewer
        self.pixel_scale: float | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent; font-size: 12px;")
        surface.installEventFilter(self)
        self.resize(surface.size())
        self.lower()
        self.show()

    def eventFilter(self, surface: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.resize(event.size())
        return False

    def paintEvent(self, event: Any) -> None:
        if not (panes := panes_of(self._viewer)):
            return
        theme, painter, around = get_theme(self._viewer.theme), QPainter(self), QRegion(self.rect())
        for pane in panes:
            around -= QRegion(pane.box.toRect())
        painter.setClipRegion(around)
        painter.fillRect(self.rect(), QColor(*theme.background.as_rgb_tuple()[:3]))
        painter.setClipping(False)
        for layer, box, _ in panes:
            painter.setPen(QColor(*theme.text.as_rgb_tuple()[:3]))
            if self._viewer.canvas.grid.enabled:
                title = layer.metadata.get(HEADING) or layer.name
                title = painter.fontMetrics().elidedText(title, Qt.TextElideMode.ElideRight, int(box.width()))
                painter.drawText(
                    QRectF(box.left(), box.top() - TITLE_HEIGHT, box.width(), TITLE_HEIGHT), Align.AlignCenter, title
                )
            if layer.metadata.get(TITLED):
                _paint_colour_bar(painter, layer, box)
        if self.pixel_scale is not None:
            self._paint_scale_bar(painter, panes[0].box, self.pixel_scale)
        painter.end()

    def _paint_scale_bar(self, painter: QPainter, box: QRectF, pixel_scale: float) -> None:
        zoom = self._viewer.scene.camera.zoom
        pixels = round_up(min(box.width() / 8, 40) / zoom)
        text = f"{pixels:g} px" + f" = {number(pixels * pixel_scale, 2)}″" * bool(pixel_scale)
        left, level = box.left() + 8, box.bottom() - 8
        # On a dark shadow, so that it reads over any colour.
        for offset, colour in ((1, "black"), (0, "white")):
            painter.setPen(QPen(QColor(colour), 2))
            painter.drawLine(QLineF(left, level, left + pixels * zoom, level).translated(offset, offset))
            painter.drawText(int(left + offset), int(level - 5 + offset), text)


def _paint_colour_bar(painter: QPainter, layer: Any, box: QRectF) -> None:
    """The colours are evenly spaced, so under a stretch the values are not."""
    width = min(box.width(), LONGEST_BAR)
    bar, controls = (
        QRectF(box.center().x() - width / 2, box.bottom() + 3, width, BAR_THICKNESS),
        layer.colormap.controls,
    )
    shades = np.interp(np.linspace(0, 1, 65), np.linspace(0, 1, len(controls)), controls)
    painter.drawImage(bar, as_image(layer.colormap, shades[None]))
    low, high = layer.contrast_limits
    labels = QRectF(bar.left(), bar.bottom(), width, BAR_HEIGHT - BAR_THICKNESS - 3)
    for shade, side in ((0.0, Align.AlignLeft), (shades[32], Align.AlignHCenter), (1.0, Align.AlignRight)):
        if side != Align.AlignHCenter or width > 150:
            value = low + (high - low) * shade ** (1 / layer.gamma)
            painter.drawText(labels, side, number(0.0 if abs(value) < 1e-6 * (high - low) else value))
