"""The user's verdicts on stamps and pixels. Each returns the edited stamps, and estimates that show the edit."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.data.estimates import Estimates, PixelFlag
from solver.data.reasons import Reason
from solver.data.stamps import Pixel, Stamps


def use_stamp(stamps: Stamps, estimates: Estimates, index: int, use: bool) -> tuple[Stamps, Estimates]:
    """Use a stamp whatever the solver thinks of it, or leave it out."""
    exclude, keep = set(stamps.exclude) - {index}, set(stamps.keep) - {index}
    (keep if use else exclude).add(index)
    reasons = list(estimates.reasons)
    reasons[index] = Reason.NONE if use else Reason.EXCLUDED
    return _edited(stamps, exclude=tuple(exclude), keep=tuple(keep)), replace(estimates, reasons=tuple(reasons))


def move_centre(stamps: Stamps, estimates: Estimates, index: int, centre: Array) -> tuple[Stamps, Estimates]:
    """Hold a star's centre at a (row, column) of its stamp."""
    centres = np.full((len(stamps), 2), np.nan) if stamps.centres is None else stamps.centres.copy()
    centres[index] = np.clip(np.round(centre, 3), 0, np.array(stamps.data.shape[1:]) - 1)
    return _edited(stamps, centres=centres), estimates.updated(np.array(index), centres=centres[index])


def mask_pixels(stamps: Stamps, estimates: Estimates, pixels: Collection[Pixel]) -> tuple[Stamps, Estimates]:
    """Leave pixels out of the fit."""
    chosen, flags = _with_values(stamps, pixels), estimates.flags.copy()
    for pixel in chosen:
        flags[pixel] = PixelFlag.MASKED
    exclude, keep = chosen.union(stamps.exclude_pixels), set(stamps.keep_pixels) - chosen
    return _edited(stamps, exclude_pixels=tuple(exclude), keep_pixels=tuple(keep)), replace(estimates, flags=flags)


def unmask_pixels(stamps: Stamps, estimates: Estimates, pixels: Collection[Pixel]) -> tuple[Stamps, Estimates]:
    """Unmask pixels that the user masked, and take back the whole of each rejected patch that they touch."""
    exclude, keep, flags = set(stamps.exclude_pixels), set(stamps.keep_pixels), estimates.flags.copy()
    for pixel in _with_values(stamps, pixels):
        if pixel in exclude:
            exclude.remove(pixel)
            flags[pixel] = PixelFlag.GOOD
        elif flags[pixel] != PixelFlag.GOOD:
            index = pixel[0]
            patches, _ = ndimage.label(flags[index] == flags[pixel], structure=np.ones((3, 3)))
            patch = patches == patches[pixel[1:]]
            keep.update((index, int(row), int(column)) for row, column in np.argwhere(patch))
            flags[index][patch] = PixelFlag.GOOD
    if np.array_equal(flags, estimates.flags):
        return stamps, estimates
    return _edited(stamps, exclude_pixels=tuple(exclude), keep_pixels=tuple(keep)), replace(estimates, flags=flags)


def _edited(stamps: Stamps, **changes: Any) -> Stamps:
    """The pixels are shared and not copied, since every edit is kept for undoing."""
    edited = replace(stamps, **changes)
    for name in ("data", "errors"):
        object.__setattr__(edited, name, getattr(stamps, name))
    return edited


def _with_values(stamps: Stamps, pixels: Collection[Pixel]) -> set[Pixel]:
    chosen = {pixel for pixel in pixels if not np.isnan(stamps.data[pixel])}
    if not chosen:
        raise InputError("That pixel has no value in the data, so it cannot be used.")
    return chosen
