"""Joining images to the error maps, weight maps and masks that come apart from them."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from solver.base.errors import InputError
from solver.io.read.extensions import ROLES
from solver.io.read.images import ERROR_POWERS, Image, Map


def _stem(path: Path) -> str:
    return re.sub(r"(\.(fits?|fts|npy|npz|tiff?|png|h5|hdf5|asdf|gz|bz2|fz))+$", "", path.name.lower())


def map_files(sources: list[Any]) -> dict[Path, list[tuple[str, Path]]]:
    """For each image file, the files among the sources named like field.weight.fits or field_mask.fits."""
    paths = [source for source in sources if isinstance(source, Path)]
    owners = {(path.parent, re.sub(r"[._-]sci$", "", _stem(path))): path for path in paths}
    found: dict[Path, list[tuple[str, Path]]] = {}
    for path in paths:
        if match := re.fullmatch(r"(.+)[._-]([a-z]+)", _stem(path)):
            role, owner = ROLES.get(match[2].upper(), "other"), owners.get((path.parent, match[1]))
            if role != "other" and owner is not None:
                found.setdefault(owner, []).append((role, path))
    return found


def with_maps(images: list[Image], given: list[list[Map]], bad_flags: int | None, *, overruling: bool) -> list[Image]:
    """The images with more maps; `given` holds the maps of each source.

    With `overruling`, new errors or weights replace an image's earlier errors, though not each other. `bad_flags` is
    about the image's own flags, so it applies to these only where it has none.
    """
    shared_out = [_one_each(maps, images) for maps in given]
    joined = []
    for k, image in enumerate(images):
        new = with_bad_flags(tuple(maps[k] for maps in shared_out), bad_flags if image.bad_flags is None else None)
        old = image.maps
        if overruling and any(extra.role in ERROR_POWERS for extra in new):
            # An earlier weight of zero still marks a bad pixel.
            old = tuple(
                replace(m, role="weight") if m.role in ERROR_POWERS else m
                for m in old
                if ERROR_POWERS.get(m.role, -1) < 0
            )
        errors, flags = ([extra for extra in new if (extra.role == "flags") == wanted] for wanted in (False, True))
        joined.append(replace(image, maps=(*errors, *old, *flags)))
    return joined


def with_bad_flags(maps: tuple[Map, ...], bad_flags: int | None) -> tuple[Map, ...]:
    return maps if bad_flags is None else tuple(replace(extra, bad_flags=bad_flags) for extra in maps)


def _one_each(maps: list[Map], images: list[Image]) -> list[Map]:
    role, first = maps[0].role, maps[0].pixels
    if len(maps) == 1 < len(images) and first.ndim == 3 and first.shape != images[0].shape:
        maps = [replace(maps[0], pixels=first.plane(0, k)) for k in range(first.shape[0])]
    elif len(maps) == 1:
        maps = maps * len(images)
    if len(maps) != len(images):
        raise InputError(f"There are {len(maps)} {role} maps for {len(images)} images; give one, or one for each.")
    return maps
