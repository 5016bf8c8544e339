"""Giving each stamp its row of the star list and of any tables of properties."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from solver.base.arrays import Array
from solver.base.errors import InputError, option
from solver.base.warning import WarningText
from solver.data.properties import CHIP
from solver.data.stamps import Stamps
from solver.find.placing import as_list, places_on
from solver.io.files.source_names import file_name
from solver.io.read.frames import Frame
from solver.io.read.options import LoadOptions
from solver.io.read.star_lists import StarList

# It covers the shift of a table that counts its pixels from 1, so the origin need not be known.
MATCH_PIXELS = 2.5


class Placed(NamedTuple):
    """A table's columns, and by the name of each frame, where its rows lie there or else that frame's one row.

    `warnings` has the kind of each sentence.
    """

    columns: Mapping[str, Array]
    places: Mapping[str, Array | int]
    warnings: Mapping[str, str]


def property_tables(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def with_list_as_properties(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options in which the star list's columns will outlast a change of `stars`."""
    listed = as_list(options.get("stars"))
    if listed is None or not listed.properties:
        return dict(options)
    return {**options, "properties": [options["stars"], *property_tables(options.get("properties"))]}


def tables_on(frames: Sequence[Frame], options: LoadOptions) -> list[Placed]:
    found = []
    for table in _tables(options):
        places: Sequence[Array | int] = range(len(frames))
        if table.xy is not None or table.sky is not None:
            by_sky = table.sky is not None and all(frame.wcs is not None for frame in frames)
            places = places_on(frames, table, None if by_sky or table.origin is not None else options.origin or 0)
        elif _length(table) != len(frames):
            raise InputError(
                f"{table.name} has {_length(table)} rows and no positions; for {option('properties')} on frames, give "
                f"each star's x and y or RA and Dec, or one row for each of the {len(frames)} frames."
            )
        by_frame = dict(zip((frame.name for frame in frames), places, strict=True))
        found.append(Placed(table.properties, by_frame, {str(each): each.kind for each in table.warnings}))
    return found


def matched_on_frames(stamps: Stamps, tables: Sequence[Placed]) -> Stamps:
    """A star that is in no row has its values missing."""
    for table in tables:
        rows = np.full(len(stamps), -1)
        for name, places in table.places.items():
            own = stamps.properties[CHIP] == name
            rows[own] = places if isinstance(places, int) else _nearest(places, np.asarray(stamps.positions)[own])
        stamps = _with_rows(stamps, table.columns, rows, [WarningText(*each) for each in table.warnings.items()])
    return stamps


def matched_to_stamps(stamps: Stamps, options: LoadOptions) -> Stamps:
    """By position where both have one, and otherwise in order."""
    for table in _tables(options):
        rows = np.arange(len(stamps))
        if table.xy is not None and stamps.positions is not None:
            places = table.pixels(options.origin if table.origin is not None else options.origin or 0)
            # Exposures of one star share a position, so the order goes first wherever it fits.
            if len(places) != len(stamps) or np.any(np.hypot(*(places - stamps.positions).T) > MATCH_PIXELS):
                rows = _nearest(places, stamps.positions)
        elif _length(table) != len(stamps):
            raise InputError(
                f"{table.name} has {_length(table)} rows, but {option('properties')} needs {len(stamps)}, one a stamp."
            )
        stamps = _with_rows(stamps, table.properties, rows, table.warnings)
    return stamps


def _tables(options: LoadOptions) -> list[StarList]:
    tables = [listed] if (listed := as_list(options.stars)) is not None and listed.properties else []
    for given in property_tables(options.properties):
        if (table := as_list(given, needs_positions=False)) is None or not table.properties:
            raise InputError(f"{option('properties')} needs a table with a named column besides any positions.")
        replaced = [
            name
            for earlier in tables
            for name, values in earlier.properties.items()
            if name in table.properties and values.tobytes() != table.properties[name].tobytes()
        ]
        note = f"The column {', '.join(replaced)} of {file_name(table.name)} replaces an earlier table's; rename one."
        tables.append(
            replace(table, warnings=(*table.warnings, WarningText(note, "table_cells"))) if replaced else table
        )
    return tables


def _length(table: StarList) -> int:
    return len(next(iter(table.properties.values())))


def _nearest(places: Array, stars: Array) -> Array:
    known = np.flatnonzero(np.isfinite(places).all(axis=1))
    # Where nothing is near, the tree gives the index past its last.
    _, nearest = KDTree(places[known]).query(np.nan_to_num(stars, nan=-1e9), distance_upper_bound=MATCH_PIXELS)
    return np.asarray(np.append(known, -1)[nearest])


def _with_rows(stamps: Stamps, columns: Mapping[str, Array], rows: Array, warnings: Sequence[WarningText]) -> Stamps:
    # A few stars that a catalogue lacks are ordinary.
    if 2 * (missed := int(np.sum(rows < 0))) > len(rows):
        note = (
            f"{missed} of the {len(rows)} stars match no row of the table that gives {next(iter(columns))}, so their "
            f"values are missing; check that its positions are good to {MATCH_PIXELS} pixels."
        )
        warnings = [*warnings, WarningText(note, "table_unmatched")]
    own = {name: np.ma.array(values[rows], mask=rows < 0) for name, values in columns.items()}
    said = tuple(dict.fromkeys([*stamps.warnings, *warnings]))
    return replace(stamps, properties={**stamps.properties, **own}, warnings=said)
