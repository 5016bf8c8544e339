"""The user's edits, star by star, so that they outlast cutting the stamps again. No Qt here."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from solver.base.arrays import Array
from solver.data.properties import CHIP
from solver.data.stamps import Stamps
from sprite_gui.session.stars import SAME_STAR_PIXELS


@dataclass(frozen=True, eq=False)
class StarEdits:
    """Pixels and the centre are (row, column) in a stamp of `shape`.

    Attributes:
        name: That of its frame, if it was cut from one at `position`; otherwise that of its stamp.
        verdict: "exclude", "keep" or nothing.
        pixels: Those of "exclude_pixels" and of "keep_pixels".
    """

    name: str
    position: Array | None
    shape: Array
    verdict: str = ""
    centre: Array | None = None
    pixels: dict[str, list[tuple[int, int]]] = field(default_factory=dict)


def edits_of(stamps: Stamps, *, is_cut: bool) -> tuple[StarEdits, ...]:
    """Of each star that has any. `is_cut` says whether the stamps were cut from frames here."""
    found: dict[int, dict[str, Any]] = defaultdict(lambda: {"pixels": defaultdict(list)})
    for verdict in ("keep", "exclude"):
        for k in getattr(stamps, verdict):
            found[k]["verdict"] = verdict
        for k, *pixel in getattr(stamps, f"{verdict}_pixels"):
            found[k]["pixels"][f"{verdict}_pixels"].append(pixel)
    if stamps.centres is not None:
        for k in np.flatnonzero(np.isfinite(stamps.centres).all(axis=1)).tolist():
            found[k]["centre"] = stamps.centres[k]
    names, positions = _identities(stamps, is_cut)
    shape = np.array(stamps.data.shape[1:])
    return tuple(StarEdits(names[k], None if positions is None else positions[k], shape, **found[k]) for k in found)


def with_edits(stamps: Stamps, edits: tuple[StarEdits, ...], *, is_cut: bool) -> tuple[Stamps, tuple[StarEdits, ...]]:
    """The stamps with the edits of their stars, and the edits of the stars that are not among them."""
    names, positions = _identities(stamps, is_cut)
    shape, others = np.array(stamps.data.shape[1:]), []
    verdicts = dict.fromkeys(stamps.keep, "keep") | dict.fromkeys(stamps.exclude, "exclude")
    pixels = {name: list(getattr(stamps, name)) for name in ("exclude_pixels", "keep_pixels")}
    centres = np.full((len(stamps), 2), np.nan) if stamps.centres is None else stamps.centres.copy()
    for star in edits:
        distances = np.where(names == star.name, 0.0, np.inf)
        shift = np.trunc((shape - star.shape) / 2).astype(int)
        if positions is not None and star.position is not None:
            distances += np.hypot(*(positions - star.position).T)
            shift = _corner(star.position, star.shape) - _corner(positions[distances.argmin()], shape)
        if distances[k := int(distances.argmin())] > SAME_STAR_PIXELS:
            others.append(star)
            continue
        verdicts[k] = star.verdict
        for name, places in star.pixels.items():
            pixels[name] += [(k, *place) for place in np.add(places, shift) if np.all((place >= 0) & (place < shape))]
        if star.centre is not None:
            centres[k] = np.clip(star.centre + shift, 0, shape - 1)
    if len(others) == len(edits):
        return stamps, edits
    changes: dict[str, Any] = {name: [k for k in verdicts if verdicts[k] == name] for name in ("exclude", "keep")}
    changes |= pixels | {"centres": centres if np.isfinite(centres).any() else None}
    return replace(stamps, **changes), tuple(others)


def _identities(stamps: Stamps, is_cut: bool) -> tuple[Array, Array | None]:
    return (stamps.properties[CHIP], stamps.positions) if is_cut else (np.array(stamps.names), None)


def _corner(position: Array, shape: Array) -> Array:
    """The frame's pixel that is a stamp's first."""
    return np.asarray(np.floor(position + 0.5).astype(int) - shape // 2)
