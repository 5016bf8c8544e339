"""What all the figures share: their look, their image panels and their saving."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.io.files.atomic import atomic_path

# The Okabe-Ito colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#777777"
TEXT_SIZE = 8


def new_figure(width: float, height: float) -> Figure:
    """A figure of this many inches."""
    return Figure(figsize=(width, height), layout="constrained", facecolor="white")


def label(axes: Axes, title: str, x: str, y: str, *, legend: bool = False) -> None:
    axes.set_title(title, fontsize=TEXT_SIZE + 1)
    axes.set_xlabel(x, fontsize=TEXT_SIZE)
    axes.set_ylabel(y, fontsize=TEXT_SIZE)
    axes.tick_params(which="both", labelsize=TEXT_SIZE - 1)
    axes.yaxis.get_offset_text().set_fontsize(TEXT_SIZE - 1)
    if legend and axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=TEXT_SIZE - 1, framealpha=0.7)


def draw_psf(axes: Axes, psf: Array, upsampling: int, reach: float, title: str, peak: float) -> None:
    """A PSF's core with an asinh stretch up to `peak`."""
    norm = AsinhNorm(linear_width=peak / 300, vmin=0, vmax=peak)
    ticks = [0, *(tick for tick in LogLocator(numticks=9).tick_values(peak / 300, peak) if peak / 300 < tick <= peak)]
    _draw_image(axes, psf, upsampling, reach, title, ticks, norm=norm, cmap="magma")


def draw_map(
    axes: Axes, image: Array, upsampling: int, reach: float, title: str, *, signed: bool, limit: float | None = None
) -> None:
    """A map of errors. Signed ones get an asinh stretch about zero, and others a linear one."""
    limit = limit or float(np.abs(np.nan_to_num(central_part(image, reach * upsampling))).max()) or 1.0
    if signed:
        ticks = limit * np.array([-1, -0.1, 0, 0.1, 1])
        norm = AsinhNorm(linear_width=limit / 30, vmin=-limit, vmax=limit)
        _draw_image(axes, image, upsampling, reach, title, ticks, norm=norm, cmap="RdBu_r")
    else:
        _draw_image(axes, image, upsampling, reach, title, MaxNLocator(4), norm=Normalize(0, limit), cmap="viridis")


def draw_pixel(axes: Axes, image: Array, limit: float, title: str) -> None:
    """A signed map over one pixel."""
    _draw_image(axes, image, len(image), 1, title, MaxNLocator(4), norm=Normalize(-limit, limit), cmap="RdBu_r")


def central_part(image: Array, reach: float) -> Array:
    """The samples within `reach` of the middle row and column."""
    top, left = (max(size // 2 - int(reach), 0) for size in image.shape)
    return image[top : image.shape[0] - top, left : image.shape[1] - left]


def _draw_image(axes: Axes, image: Array, upsampling: int, reach: float, title: str, ticks: Any, **style: Any) -> None:
    core = central_part(image, reach * upsampling)
    top, right = (size / 2 / upsampling for size in core.shape)
    shown = axes.imshow(core, origin="lower", extent=(-right, right, -top, top), interpolation="nearest", **style)
    bar = axes.figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.05, 1)), ticks=ticks, format="%.2g")
    bar.ax.tick_params(labelsize=TEXT_SIZE - 1)
    bar.ax.yaxis.set_minor_locator(NullLocator())
    label(axes, title, "x (pixels)", "y (pixels)")


def printable(text: str) -> str:
    """The text with an escape for each character that the font cannot draw."""
    known = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    return "".join(character if ord(character) in known else ascii(character)[1:-1] for character in text)


def save_figure(figure: Figure, path: str | PathLike[str], *, overwrite: bool) -> None:
    """Write a PNG or a PDF, by the suffix."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("png", "pdf"):
        raise InputError(f"{path} is not named as a picture; end its name with .png or .pdf.")
    with atomic_path(path, overwrite=overwrite) as temporary:
        figure.savefig(temporary, format=kind, dpi=150)
