"""Surveys and nodes as FITS extensions, for both the field file and the work kept for a resumed run."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from astropy.io import fits

from solver.base.arrays import Array, read_only
from solver.base.doubt import doubts_from_notes, doubts_to_notes
from solver.field.grid import Grid
from solver.field.nodes import Node
from solver.field.survey import Outline, Survey
from solver.io.files.fits_file import Missing, json_hdu, native, read_json
from solver.io.files.stamp_file import stamp_extensions, stamps_from
from solver.measure.shape import Shape


def survey_hdus(survey: Survey) -> list[Any]:
    arrays = {
        "STAMPS": survey.stamps.data,
        "FLUXES": survey.fluxes,
        "PATTERNS": survey.patterns,
        "TREND": survey.trend,
        "SLOPES": survey.slopes,
    }
    return [
        json_hdu("OUTLINE", _outline_notes(survey.outline)),
        *(fits.ImageHDU(values, name=name) for name, values in arrays.items()),
        *stamp_extensions(survey.stamps),
    ]


def survey_from(hdus: Mapping[str, Any]) -> Survey:
    stamps = stamps_from(hdus)
    return Survey(
        outline_from(hdus), stamps, *(native(hdus[name]) for name in ("FLUXES", "PATTERNS", "TREND", "SLOPES"))
    )


def outline_from(hdus: Mapping[str, Any]) -> Outline:
    notes = read_json(hdus["OUTLINE"])
    grid = notes["grid"]
    outline = Outline(
        name=str(notes["name"]),
        grid=Grid(tuple(grid["shape"]), tuple(grid["low"]), tuple(grid["high"])),
        radius=float(notes["radius"]),
        scores=read_only(np.array(notes["scores"], float).reshape(-1, 2)),
        left_out=read_only(np.array(notes["left_out"], float).reshape(-1, 4)),
        flags=tuple(map(str, notes["flags"])),
        weight_sigma=float(notes["weight_sigma"]),
        pixel_scale=notes["pixel_scale"],
        warnings=doubts_from_notes(notes),
    )
    if len(outline.flags) != np.prod(outline.grid.shape):
        raise Missing("a flag for each node")
    return outline


def same_outline(one: Outline, other: Outline) -> bool:
    return json.dumps(_outline_notes(one)) == json.dumps(_outline_notes(other))


def node_notes(node: Node) -> dict[str, Any]:
    """All but the PSF."""
    return {
        "shape": node.shape and asdict(node.shape),
        "stars": node.stars,
        "flag": node.flag,
        **doubts_to_notes(node.warnings),
    }


def node_from(notes: Mapping[str, Any], psf: Array) -> Node:
    if notes["flag"]:
        return Node(flag=str(notes["flag"]))
    return Node(
        read_only(psf),
        Shape(*(notes["shape"][each.name] for each in fields(Shape))),
        int(notes["stars"]),
        warnings=doubts_from_notes(notes),
    )


def _outline_notes(outline: Outline) -> dict[str, Any]:
    arrays = {"scores": outline.scores.tolist(), "left_out": outline.left_out.tolist()}
    return asdict(outline) | arrays | doubts_to_notes(outline.warnings)
