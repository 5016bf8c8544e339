"""Putting the stars that the user lists on their frames."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from solver.base.arrays import Array
from solver.base.errors import InputError, option
from solver.base.quiet import quietly_alone
from solver.base.warning import WarningText
from solver.find.cutting import on_frame
from solver.io.files.fits_file import keyword
from solver.io.files.source_names import file_name
from solver.io.read.columns import table_properties
from solver.io.read.frames import Frame
from solver.io.read.options import LoadOptions
from solver.io.read.star_lists import StarList, from_table, read_star_list


def place_stars(frames: Sequence[Frame], options: LoadOptions) -> tuple[list[Array], list[WarningText]]:
    """The (row, column) positions on each frame, and a warning if the list has others."""
    listed = as_list(options.stars)
    if listed is None:
        return [each[: options.max_stars] for each in _given_places(_as_array(options), len(frames))], []
    if listed.xy is None and options.origin is not None:
        raise InputError(f"{option('origin')} numbers pixels, but {listed.name} has only RA and Dec; leave it out.")
    places = places_on(frames, listed, options.origin)
    inside = [on_frame(frame, each) for frame, each in zip(frames, places, strict=True)]
    missed = int(np.count_nonzero(~np.any(inside, axis=0)))
    if missed == len(places[0]):
        raise InputError(f"None of the stars of {listed.name} lies on {frames[0].name}; check that it is their frame.")
    name = file_name(listed.name)
    note = f"{missed} of the {len(places[0])} stars of {name} have no position on a frame, and are left out."
    kept = [each[on][: options.max_stars] for each, on in zip(places, inside, strict=True)]
    return kept, [WarningText(note, "stars_off_frame")] if missed else []


def places_on(frames: Sequence[Frame], listed: StarList, origin: int | None) -> list[Array]:
    """For each frame, the (row, column) of every row of the list; NaN where it has none there."""
    knows_frame = len(frames) == 1 or (listed.extensions is not None and len({frame.path for frame in frames}) == 1)
    pixels_are_clear = listed.xy is not None and (listed.origin, origin) != (None, None) and knows_frame
    if listed.sky is not None and not pixels_are_clear and all(frame.wcs is not None for frame in frames):
        return [_from_sky(listed.sky, frame) for frame in frames]
    return [_from_pixels(listed, origin, frame, frames) for frame in frames]


def stamp_positions(options: LoadOptions, count: int) -> Array:
    """The list as the detector positions of stamps that are already cut."""
    listed = as_list(options.stars)
    positions = _as_array(options)[:, -2:] if listed is None else listed.pixels(options.origin)
    if len(positions) != count:
        raise InputError(
            f"The star list has {len(positions)} positions for {count} stamps; give one for each, "
            f"or set {option('kind')} to frame to cut stars from these images."
        )
    return positions


def as_list(stars: Any, *, needs_positions: bool = True) -> StarList | None:
    """None for a bare array."""
    if isinstance(stars, str | PathLike):
        return read_star_list(Path(stars).expanduser(), needs_positions=needs_positions)
    # Named columns must not be taken for (row, column) by their order.
    names = getattr(getattr(stars, "dtype", None), "names", None) or getattr(stars, "columns", ())
    if table := {str(name): stars[name] for name in (stars if isinstance(stars, Mapping) else names)}:
        units = [getattr(column, "unit", None) for column in table.values()]
        table = {
            name: column.value if unit else column for (name, column), unit in zip(table.items(), units, strict=True)
        }
        if coordinates := [column for column in table.values() if hasattr(column, "transform_to")]:
            return StarList("the table", sky=coordinates[0], properties=table_properties(table, len(coordinates[0])))
        return from_table(table, list(table), units, "the table", needs_positions=needs_positions)
    if hasattr(stars, "transform_to"):
        return StarList("the coordinates", sky=stars.reshape(-1))
    return None


def _as_array(options: LoadOptions) -> Array:
    problem = f"{option('stars')} needs a file, a table, or a (row, column) or (frame, row, column) for each star."
    try:
        places = np.array(options.stars, float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise InputError(problem) from error
    if places.ndim != 2 or places.shape[1] not in (2, 3):
        raise InputError(problem)
    places[:, -2:] -= options.origin or 0
    return places


def _given_places(places: Array, count: int) -> list[Array]:
    if places.shape[1] == 2:
        return [places] * count
    if not np.isin(places[:, 0], range(count)).all():
        raise InputError(f"A star is on a frame that does not exist; the {count} frames count from 0.")
    return [places[places[:, 0] == k, 1:] for k in range(count)]


def _from_pixels(listed: StarList, origin: int | None, frame: Frame, frames: Sequence[Frame]) -> Array:
    """NaN for the stars of other chips."""
    places = listed.pixels(origin)
    if listed.physical is not None:
        # IRAF's convention: image = LTM @ physical + LTV, with x first and counted from 1.
        def card(name: str, default: float) -> float:
            return float(value) if isinstance(value := keyword(frame.header, name), int | float) else default

        matrix = np.array([[card(f"LTM{i}_{j}", i == j) for j in (2, 1)] for i in (2, 1)])
        moved = (places + 1) @ matrix.T + [card("LTV2", 0), card("LTV1", 0)] - 1
        places = np.where(listed.physical[:, None], moved, places)
    if listed.extensions is None or len(numbers := np.unique(listed.extensions)) == len(frames) == 1:
        return places
    # SExtractor counts every image extension, unless it was given the chips alone.
    by_extension = np.isin([each.place[0] for each in frames], numbers).all() or numbers.max() > len(frames)
    by_extension = (
        by_extension or len({each.path for each in frames}) > 1 or all(each.place[1] == len(frames) for each in frames)
    )
    number = frame.place[0] if by_extension else frames.index(frame) + 1
    return np.where((listed.extensions == number)[:, None], places, np.nan)


def _from_sky(sky: Any, frame: Frame) -> Array:
    with quietly_alone(), np.errstate(invalid="ignore"):  # a distortion cannot be inverted far from its chip
        x, y = frame.wcs.world_to_pixel(sky)
        places = np.column_stack([y, x])
        # There it may even fold a distant star onto the chip, so go back to the sky and compare.
        apart = frame.wcs.pixel_to_world(x, y).separation(sky).arcsec
    places[~(apart < (frame.pixel_scale or 1.0))] = np.nan
    return places
