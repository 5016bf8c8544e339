"""Finds the frames that a saved result's stamps were cut from. No Qt here.

A result names the files that were read, but not their roles. A guess at those counts only if it cuts the same stamps.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

import solver
from solver.base.errors import InputError
from solver.data.properties import CHIP
from solver.data.stamps import Stamps
from solver.io.read.frames import open_frames
from solver.io.read.options import MAP_OPTIONS
from sprite_gui.session.source import Source

ROLES = ("properties", *MAP_OPTIONS)
CHOICES: tuple[dict[str, Any], ...] = ({}, {"extension": "all"})


def frames_of(stamps: Stamps) -> Source | None:
    """The source that cuts these stamps again, if its files are still there and unchanged about the stars."""
    if stamps.positions is None or CHIP not in stamps.properties:
        return None
    chips, files = stamps.properties[CHIP].tolist(), [Path(each) for each in stamps.sources]
    paths = tuple(file for file in files if any(file.name in chip for chip in set(chips)))
    if not paths:
        return None
    for options in _guesses(stamps, paths, [file for file in files if file not in paths]):
        with suppress(InputError, OSError):
            if _is_same(solver.load(list(paths), **options), stamps):
                wings = {} if stamps.wings is None else {"wings": len(stamps.wings.image) // 2}
                return Source(paths[0].name + f" and {len(paths) - 1} more" * (len(paths) > 1), paths, options | wings)
    return None


def _guesses(stamps: Stamps, paths: tuple[Path, ...], others: list[Path]) -> Iterator[dict[str, Any]]:
    chips, places = stamps.properties[CHIP].tolist(), np.asarray(stamps.positions).tolist()
    for choice in CHOICES:
        try:
            frames = open_frames(list(paths), kind="frame", **choice)
        except (InputError, OSError):
            continue
        numbers = {frame.name: k for k, frame in enumerate(frames)}
        if set(chips) <= set(numbers):
            stars = [(numbers[chip], *place) for chip, place in zip(chips, places, strict=True)]
            options = choice | {"kind": "frame", "stars": stars, "size": max(stamps.data.shape[1:])}
            if stamps.pixel_scale != frames[0].pixel_scale:
                options["pixel_scale"] = stamps.pixel_scale
            # A star list that gave only positions has no role left.
            for roles in permutations(("", *ROLES), len(others)):
                yield options | {role: file for role, file in zip(roles, others, strict=True) if role}
            return


def _is_same(cut: Stamps, saved: Stamps) -> bool:
    if cut.data.shape != saved.data.shape or (cut.errors is None) != (saved.errors is None):
        return False
    # The finder also blanks hot pixels, which a list of stars leaves in.
    known = np.isfinite(saved.data)
    pairs = ((cut.data, saved.data), (cut.errors, saved.errors))
    return set(saved.properties) <= set(cut.properties) and all(
        new is None or old is None or np.allclose(new[known], old[known], rtol=1e-9, atol=0) for new, old in pairs
    )
