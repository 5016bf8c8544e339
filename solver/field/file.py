"""The maps of several chips, and the FITS file that holds them. docs/field.md describes it."""

import io
from collections import defaultdict
from dataclasses import asdict, dataclass
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.table import Table

from solver.base.errors import InputError
from solver.field import records
from solver.field.maps import FieldMap
from solver.field.nodes import Node
from solver.field.survey import Outline, Survey
from solver.io.files.atomic import atomic_path, check_writable
from solver.io.files.fits_file import Contents, Missing, header_text, json_hdu, native, open_fits, read_json
from solver.io.files.stamp_file import mark, saved_content, saved_hdus, saved_settings

_MEASURES = ("e1", "e2", "size", "fwhm", "fwhm_arcsec", "weight_sigma")


@dataclass(frozen=True, eq=False)
class Field:
    """A map for each chip or exposure, and a sentence for each that gave none."""

    maps: tuple[FieldMap, ...]
    failures: tuple[str, ...] = ()

    @property
    def table(self) -> Any:
        """An astropy table with a row for each node of each map. A flagged node's measures are NaN."""
        rows = [
            (number, each.name, k, x, y, *(_measure(node, name) for name in _MEASURES), node.stars, node.flag)
            for number, each in enumerate(self.maps)
            for k, (node, (y, x)) in enumerate(zip(each.nodes, each.positions, strict=True))
        ]
        return Table(rows=rows, names=("map", "name", "node", "x", "y", *_MEASURES, "stars", "flag"))

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a FITS file that `open_field` restores, and whose first map photutils reads.

        Several maps are also written one a file, as NAME-map0.fits and so on.
        """
        save_field(self, path, overwrite=overwrite)


def _measure(node: Node, name: str) -> float:
    value = getattr(node.shape, name, None)
    return np.nan if value is None else float(value)


def output_paths(path: str | PathLike[str], maps: int) -> list[Path]:
    """The field's file, then one for each map if there are several, since photutils reads only one from a file."""
    whole = Path(path)
    return [whole, *(whole.parent / f"{whole.stem}-map{k}{whole.suffix}" for k in range(maps if maps > 1 else 0))]


def save_field(field: Field, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    whole, *singles = paths = output_paths(path, len(field.maps))
    for each in paths:
        check_writable(each, overwrite=overwrite)
    for single, one in zip(singles, field.maps, strict=False):
        _write(Field((one,)), single, overwrite)
    _write(field, whole, overwrite)


def is_field_file(path: str | PathLike[str]) -> bool:
    """Whether the file says that it is a saved field. It may still be damaged, or from a later version."""
    return saved_content(Path(path).expanduser()) == "field"


def open_field(path: str | PathLike[str]) -> Field:
    """Restore what `Field.save` wrote. The stars stay in the file until a node's stamps are asked for."""
    file = Path(path).expanduser().absolute()
    with open_fits(file) as opened:
        if opened[0].header.get("SPRITE") != "field":
            raise InputError(f"{path} is not a saved field; make one with map_field or the command sprite field.")
        notes, groups = read_json(saved_hdus(opened, file)["FIELD_NOTES"]), _by_map(opened)
        maps = []
        for number in range(notes["maps"]):
            hdus = groups[number]
            outline, own = records.outline_from(hdus), read_json(hdus["MAP_NOTES"])
            if not len(own["nodes"]) == len(psfs := native(hdus["PSFS"])) == len(outline.flags):
                raise Missing("some of its nodes")
            nodes = tuple(map(records.node_from, own["nodes"], psfs))
            survey = partial(_read_survey, file, number, outline)
            maps.append(FieldMap(saved_settings(own, file), nodes, outline, survey))
        return Field(tuple(maps), tuple(map(str, notes["failures"])))


def _write(field: Field, path: Path, overwrite: bool) -> None:
    notes = json_hdu("FIELD_NOTES", {"maps": len(field.maps), "failures": field.failures})
    # Through an open file, or astropy would compress by the suffix, and then could not append.
    with atomic_path(path, overwrite=overwrite) as temporary, temporary.open("wb") as file:
        file.write(_as_bytes([_primary(field.maps[0]), _table(field), notes]))
        for number, each in enumerate(field.maps):
            own = {"settings": asdict(each.settings), "nodes": list(map(records.node_notes, each.nodes))}
            hdus = [fits.ImageHDU(each._cube(), name="PSFS"), json_hdu("MAP_NOTES", own)]
            hdus += records.survey_hdus(each._survey())
            for hdu in hdus:
                hdu.ver = number + 1
            # A map at a time, so that only its stars are in memory. An empty primary header is one block.
            file.write(_as_bytes([fits.PrimaryHDU(), *hdus])[2880:])


def _as_bytes(hdus: list[Any]) -> bytes:
    buffer = io.BytesIO()
    fits.HDUList(hdus).writeto(buffer)
    return buffer.getvalue()


def _primary(first: FieldMap) -> Any:
    upsampling, x_first = first.settings.upsampling, _photutils_reads_x_first()
    primary = fits.PrimaryHDU(first._cube() * upsampling**2)
    header, order = primary.header, "(x, y)" if x_first else "(y, x)"
    mark(header, "field")
    header["OVERSAMP"] = (upsampling, "samples per detector pixel")
    header["MAPNAME"] = header_text(first.name)
    header["NFLAGGED"] = (sum(bool(node.flag) for node in first.nodes), "nodes that hold a copy of the nearest PSF")
    header["POSORDER"] = (order, "order in the positions below")
    for k, place in enumerate(first.positions[:, ::-1] if x_first else first.positions):
        header[f"{'HIERARCH ' * (k > 99)}DET_YX{k}"] = str(tuple(place.tolist()))
    for warning in first.warnings:
        header.add_comment(header_text(f"Warning: {warning}"))
    return primary


@cache
def _photutils_reads_x_first() -> bool:
    """WebbPSF means (y, x), but photutils 3.0 takes the first number for x, which would transpose the map."""
    from photutils.psf.model_io import webbpsf_reader

    probe = fits.PrimaryHDU(np.ones((1, 5, 5)), fits.Header({"OVERSAMP": 1, "DET_YX0": "(1.0, 2.0)"}))
    return bool(webbpsf_reader(io.BytesIO(_as_bytes([probe]))).grid_xypos[0][0] == 1)


def _table(field: Field) -> Any:
    table = field.table
    for name in ("name", "flag"):
        table[name] = [header_text(str(text)) for text in table[name]]
    table.meta["EXTNAME"] = "NODES"
    return fits.table_to_hdu(table)


def _by_map(hdus: fits.HDUList) -> dict[int, dict[str, Any]]:
    groups: dict[int, dict[str, Any]] = defaultdict(Contents)
    for hdu in hdus[1:]:
        if isinstance(hdu.ver, int):
            groups[hdu.ver - 1][hdu.name] = hdu
    return groups


def _read_survey(path: Path, number: int, expected: Outline) -> Survey:
    with open_fits(path) as hdus:
        group = _by_map(hdus)[number]
        if "OUTLINE" not in group or not records.same_outline(records.outline_from(group), expected):
            raise InputError(f"{path} has changed since it was opened; open it again.")
        return records.survey_from(group)
