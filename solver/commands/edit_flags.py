"""The user's edits of the stamps as flags, in both directions."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

from solver.base.errors import InputError
from solver.commands.parsing import Parser, numbers
from solver.commands.running import flag
from solver.data.stamps import Stamps

_STAMP_LISTS = {"exclude": "stamps to leave out", "keep": "stamps to use even if they look unlike the rest"}
_PIXEL_LISTS = {"exclude_pixels": "pixels to leave out", "keep_pixels": "pixels to use even if they look bad"}
_VALUES = {
    "centres": "star centres to hold fixed",
    "fluxes": "fluxes to hold fixed relative to each other",
    "noise": "background sigmas to hold fixed",
    "weights": "factors on the stamps' weights",
}
NO_EDITS: dict[str, Any] = dict.fromkeys([*_STAMP_LISTS, *_PIXEL_LISTS], ()) | dict.fromkeys(_VALUES)


def add_edits(parser: Parser) -> None:
    group = parser.add_argument_group("edits (the stamp K, and X and Y within it, count from 0)")
    group.add_argument("--clear-edits", action="store_true", help="drop the edits that a saved file holds")
    for name, text in (_STAMP_LISTS | _PIXEL_LISTS | _VALUES).items():
        read: Any
        if name in _STAMP_LISTS:
            form, read = "K", int
        elif name in _PIXEL_LISTS:
            form, read = "K,X,Y", numbers("K,X,Y", int, int, int)
        elif name == "centres":
            form, read = "K,X,Y", numbers("K,X,Y", int, float, float)
        else:
            form, read = "K,VALUE", numbers("K,VALUE", int, float)
        group.add_argument(flag(name), nargs="+", action="extend", type=read, metavar=form, help=text)


def edited(stamps: Stamps, parsed: argparse.Namespace) -> Stamps:
    """The stamps with the flags' edits added to their own."""
    if parsed.clear_edits:
        stamps = replace(stamps, **NO_EDITS)
    changes: dict[str, Any] = {}
    for ending in ("", "_pixels"):
        out, kept = (
            {(e[0], e[2], e[1]) if ending else e for e in getattr(parsed, verb + ending) or ()}
            for verb in ("exclude", "keep")
        )
        if out & kept:
            raise InputError(f"{flag('exclude' + ending)} and {flag('keep' + ending)} name the same one; choose which.")
        # A flag overrules the opposite edit in a saved file.
        for name, added, removed in ((f"exclude{ending}", out, kept), (f"keep{ending}", kept, out)):
            if added or removed:
                changes[name] = tuple(set(getattr(stamps, name)) - removed | added)
    for name in _VALUES:
        if entries := getattr(parsed, name):
            old = getattr(stamps, name)
            blank = np.full((len(stamps), 2) if name == "centres" else len(stamps), 1 if name == "weights" else np.nan)
            changes[name] = np.array(blank if old is None else old, float)
            for k, *values in entries:
                if not 0 <= k < len(stamps):
                    raise InputError(f"{flag(name)} names stamp {k}, but they run from 0 to {len(stamps) - 1}.")
                changes[name][k] = values[::-1] if name == "centres" else values[0]
    return replace(stamps, **changes) if changes else stamps


def edit_words(stamps: Stamps) -> list[str]:
    """The flags that make these edits on unedited stamps."""
    words: list[str] = []
    entries: list[tuple[Any, ...]]
    for name in NO_EDITS:
        values = getattr(stamps, name)
        if name in _STAMP_LISTS:
            entries = [(k,) for k in values]
        elif name in _PIXEL_LISTS:
            entries = [(k, column, row) for k, row, column in values]
        else:
            rows = [] if values is None else values.reshape(len(stamps), -1)
            entries = [(k, *row[::-1].tolist()) for k, row in enumerate(rows) if not np.isnan(row).all()]
        if entries:
            words += [flag(name), *(",".join(map(repr, entry)) for entry in entries)]
    return words
