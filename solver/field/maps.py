"""The PSF over one detector."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.base.arrays import Array
from solver.base.doubt import OTHER, Doubt
from solver.base.errors import InputError
from solver.data.settings import Settings
from solver.data.stamps import Stamps
from solver.field.nodes import Node
from solver.field.survey import Outline, Survey


@dataclass(frozen=True, eq=False)
class FieldMap:
    """The PSF at the nodes of a grid over one chip or exposure. Nodes are counted along x first.

    Attributes:
        nodes: Each has `psf`, `shape`, `stars`, `flag` and `warnings`.
    """

    settings: Settings = field(repr=False)
    nodes: tuple[Node, ...] = field(repr=False)
    _outline: Outline = field(repr=False)
    # The stars stay on disk where they can, so that many maps take little memory.
    _survey: Callable[[], Survey] = field(repr=False)

    def __repr__(self) -> str:
        return f"<FieldMap of {self.name}: {len(self.nodes)} nodes, radius {self.radius:g}>"

    @property
    def name(self) -> str:
        return self._outline.name

    @property
    def positions(self) -> Array:
        """(nodes, 2) as (row, column)."""
        return self._outline.grid.positions

    @property
    def radius(self) -> float:
        """Of each node's neighbourhood, in pixels."""
        return self._outline.radius

    @property
    def left_out(self) -> Array:
        """(stars, 4) row and column of each star, and its e1 and e2 less those predicted without it."""
        return self._outline.left_out

    @property
    def warnings(self) -> tuple[Doubt, ...]:
        """Sentences; one that many nodes share is given once."""
        found = list(self._outline.warnings)
        if self._outline.is_flat:
            text = "This map predicts left-out stars no better than one constant PSF does; use one PSF for the frame."
            found.append(Doubt(text, "flat_field"))
        if flagged := [k for k, node in enumerate(self.nodes) if node.flag]:
            found.append(
                Doubt(
                    f"There is no PSF at {_listed(flagged)} ({self.nodes[flagged[0]].flag}); photutils gets "
                    "the nearest node's PSF there, which is only a guess.",
                    "flagged_nodes",
                )
            )
        alike = defaultdict(list)
        for k, node in enumerate(self.nodes):
            for warning in node.warnings:
                alike[warning if warning.kind == OTHER else warning.kind].append((k, warning))
        found += [
            Doubt(f"At {_listed([k for k, _ in each])}: {each[0][1]}", each[0][1].kind) for each in alike.values()
        ]
        return tuple(found)

    def at(self, position: Sequence[float] | Array) -> Array:
        """The PSF at a (row, column), summing to 1: by cubic splines through the nodes, or linearly if any is flagged.

        Beyond the outer nodes it stays as it is there. Raises `InputError` beside a flagged node.
        """
        from scipy.interpolate import make_interp_spline

        if np.shape(position) != (2,) or not np.isfinite(position).all():
            raise InputError(f"The position is {position!r}; give (row, column).")
        degree = 1 if any(node.flag for node in self.nodes) else 3
        rows, columns = (
            make_interp_spline(axis, np.eye(len(axis)), min(degree, len(axis) - 1))(np.clip(place, axis[0], axis[-1]))
            if len(axis) > 1
            else np.ones(1)
            for axis, place in zip(self._outline.grid.axes, position, strict=True)
        )
        weights = np.outer(rows, columns).ravel()
        for k in np.flatnonzero(np.abs(weights) > 1e-9).tolist():
            self._check_node(k)
        psf = np.tensordot(weights, self._cube(), 1)
        psf = np.maximum(psf, 0) if self.settings.positivity else psf
        return np.asarray(psf / psf.sum())

    def stamps_for(self, node: int) -> Stamps:
        """The weighted stars of a node, changed to look as they would there. `reconstruct` makes its PSF from them."""
        self._check_node(node)
        return self._survey().stamps_for(node, self.settings.upsampling)

    def to_photutils(self) -> Any:
        """A `photutils.psf.GriddedPSFModel` of unit flux. A flagged node has its nearest neighbour's PSF."""
        from astropy.nddata import NDData
        from photutils.psf import GriddedPSFModel

        upsampling = self.settings.upsampling
        meta = {"grid_xypos": self.positions[:, ::-1], "oversampling": upsampling}
        return GriddedPSFModel(NDData(self._cube() * upsampling**2, meta=meta))

    def _cube(self) -> Array:
        """A flagged node has the PSF of the nearest sound one. Zeros would lower the flux of photutils' model."""
        sound = np.flatnonzero([node.psf is not None for node in self.nodes])
        nearest = sound[np.linalg.norm(self.positions[:, None] - self.positions[sound], axis=2).argmin(axis=1)]
        return np.array([self.nodes[k].psf for k in nearest])

    def _check_node(self, index: int) -> None:
        if not isinstance(index, int | np.integer) or not 0 <= index < len(self.nodes):
            raise InputError(f"There is no node {index!r}; the {len(self.nodes)} nodes count from 0.")
        if flag := self.nodes[index].flag:
            raise InputError(f"Node {index} of {self.name} has no PSF ({flag}); choose a place among the stars.")


def _listed(nodes: list[int]) -> str:
    more = f" and {len(nodes) - 8} more" if len(nodes) > 8 else ""
    return f"node{'s' * (len(nodes) > 1)} {', '.join(map(str, nodes[:8]))}{more}"
