"""Lays a page of stamps out as one image, in reading order with y up."""

import math
from dataclasses import dataclass

import numpy as np

from solver.base.arrays import Array
from solver.data.stamps import Pixel

MAX_PER_PAGE = 21
MAX_PAGE_PIXELS = 2_000_000
CANVAS_ASPECT = 2.0


def page_size(stamp_shape: tuple[int, ...]) -> int:
    return int(np.clip(MAX_PAGE_PIXELS // math.prod(stamp_shape), 1, MAX_PER_PAGE))


@dataclass(frozen=True)
class Mosaic:
    """The layout of page `page` (from 0) of a stack of shape (count, rows, columns), in any `order` given.

    `aspect` is the width of the canvas over its height.
    """

    stack_shape: tuple[int, ...]
    page: int = 0
    order: tuple[int, ...] = ()
    aspect: float = CANVAS_ASPECT

    @property
    def stamp_shape(self) -> Array:
        return np.array(self.stack_shape[1:])

    @property
    def per_page(self) -> int:
        return page_size(self.stack_shape[1:])

    @property
    def pages(self) -> int:
        return math.ceil(self.stack_shape[0] / self.per_page)

    @property
    def indices(self) -> list[int]:
        """The stamps on this page."""
        return list((self.order or range(self.stack_shape[0]))[self.page * self.per_page :][: self.per_page])

    def page_of(self, index: int) -> int:
        return (self.order.index(index) if self.order else index) // self.per_page

    @property
    def pitch(self) -> Array:
        return self.stamp_shape + max(1, round(max(self.stack_shape[1:]) / 25))

    @property
    def cells(self) -> tuple[int, int]:
        """(rows, columns) of the grid that shows the stamps largest. Every page has the same."""
        count = min(self.stack_shape[0], self.per_page)
        height, width = self.pitch
        grids = [(math.ceil(count / columns), columns) for columns in range(1, count + 1)]
        return min(grids, key=lambda grid: max(grid[0] * height * self.aspect, grid[1] * width))

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (np.array(self.cells) - 1) * self.pitch + self.stamp_shape
        return int(rows), int(columns)

    @property
    def origins(self) -> Array:
        """(stamps on the page, 2): where each one's pixel (0, 0) lies."""
        rows, columns = self.cells
        down, across = np.divmod(np.arange(len(self.indices)), columns)
        return np.column_stack([rows - 1 - down, across]) * self.pitch

    def on_page(self, values: Array) -> Array:
        """The entries of a per-stamp array that belong to this page."""
        return np.asarray(values[self.indices])

    def assemble(self, stamps: Array, fill: float = np.nan) -> Array:
        """One image of this page's stamps, with `fill` between them."""
        image = np.full(self.shape, fill, dtype=stamps.dtype)
        for (row, column), stamp in zip(self.origins, stamps, strict=True):
            image[row : row + stamp.shape[0], column : column + stamp.shape[1]] = stamp
        return image

    def place(self, centres: Array) -> Array:
        """Per-stamp (row, column) as mosaic coordinates, for this page. NaN becomes the stamp's middle."""
        centres = self.on_page(centres)
        return np.asarray(self.origins + np.where(np.isfinite(centres), centres, (self.stamp_shape - 1) / 2))

    def pixel_at(self, position: Array) -> Pixel | None:
        """The (stamp, row, column) under a mosaic position, or None between stamps."""
        offsets = np.floor(np.asarray(position) + 0.5).astype(int) - self.origins
        inside = np.flatnonzero(np.all((offsets >= 0) & (offsets < self.stamp_shape), axis=1))
        if not inside.size:
            return None
        row, column = offsets[inside[0]]
        return self.indices[inside[0]], int(row), int(column)
