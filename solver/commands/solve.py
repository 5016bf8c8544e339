"""`sprite solve`: from files to a saved result, with no Qt."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import solver
from solver.base.errors import InputError
from solver.commands.edit_flags import add_edits, edited
from solver.commands.parsing import Parser, add_load_options, add_settings, load_options_from, settings_from
from solver.commands.running import flag
from solver.io.files.atomic import check_writable
from solver.io.read.sources import list_sources
from solver.io.write import exports
from solver.io.write.result_file import is_result_file
from solver.result import Result

_LISTED = 20


def _save_figure(writer: str, result: Result, path: str, *, overwrite: bool) -> None:
    from solver.figures import report

    getattr(report, writer)(result, path, overwrite=overwrite)


_EXPORTS: dict[str, tuple[str, Callable[..., None]]] = {
    "psfex": ("a PSFEx .psf file, for SExtractor and GalSim", exports.save_psfex),
    "image": ("the PSF alone as a FITS image, on the fine grid", exports.save_image),
    "detector_image": ("the same at the detector's sampling", partial(exports.save_image, sampling="detector")),
    "table": ("a CSV row for each stamp", exports.save_table),
    "panels": ("the panels, as .png or .pdf", partial(_save_figure, "save_panels")),
    "report": ("a one-page report, as .png or .pdf", partial(_save_figure, "save_report")),
}


def main(arguments: list[str]) -> int:
    parsed = make_parser().parse_intermixed_args(arguments)
    writers: list[tuple[str, Callable[..., None]]] = [(parsed.output, Result.save)]
    writers += [(path, write) for name, (_, write) in _EXPORTS.items() if (path := getattr(parsed, name))]
    _check_outputs(parsed, [path for path, _ in writers])
    resumed = len(parsed.files) == 1 and is_result_file(parsed.files[0])
    settings = settings_from(parsed, solver.open_result(parsed.files[0]).settings if resumed else None)
    result = solver.reconstruct(edited(solver.load(parsed.files, **load_options_from(parsed)), parsed), settings)
    # Files first: a closed pipe must not cost the result.
    for path, write in writers:
        write(result, path, overwrite=parsed.overwrite)
    print_warnings(result)
    print("\n".join([*summary(result), *(f"Wrote {path}" for path, _ in writers)]))
    return 0


def make_parser() -> Parser:
    parser = Parser(
        "sprite solve",
        "Recover the PSF from stamps, frames or a saved result, and save it.",
        usage="%(prog)s FILE... -o OUT.fits [options]",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="FITS, .npy, .npz or TIFF files, or a folder")
    group = parser.add_argument_group("writing")
    group.add_argument("-o", "--output", required=True, metavar="OUT.fits", help="the result; the PSF is its image")
    group.add_argument("--overwrite", action="store_true", help="replace files that exist")
    for name, (text, _) in _EXPORTS.items():
        group.add_argument(flag(name), metavar="FILE", help=f"also write {text}")
    add_settings(parser)
    add_load_options(parser)
    add_edits(parser)
    return parser


def summary(result: Result) -> list[str]:
    """The PSF's shape, and the stamps that were left out."""
    shape, (rows, columns) = result.shape, result.psf.shape

    def length(pixels: float, arcseconds: float | None) -> str:
        return f"{pixels:.4f} pixels" + ("" if arcseconds is None else f" ({arcseconds:.4f} arcsec)")

    left_out = [
        f"Left out {k} ({name}): {reason}"
        for k, (name, reason) in enumerate(zip(result.stamps.names, result.estimates.reasons, strict=True))
        if reason
    ]
    if len(left_out) > _LISTED:
        left_out[_LISTED:] = [f"Left out {len(left_out) - _LISTED} more; --table lists them all."]
    return [
        f"PSF   {rows} x {columns} samples at upsampling {result.settings.upsampling}, "
        f"from {result.used.sum()} of {len(result.stamps)} stamps",
        f"FWHM  {length(shape.fwhm, shape.fwhm_arcsec)}",
        f"size  {length(shape.size, shape.size_arcsec)}",
        f"e1    {shape.e1:+.5f}",
        f"e2    {shape.e2:+.5f}",
        *left_out,
    ]


def print_warnings(result: Result) -> None:
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def check_not_input(targets: list[Path], inputs: list[Any]) -> None:
    """Refuse to write one file twice, or over the data, even when overwriting is allowed."""
    data = {path.resolve() for path in list_sources(inputs)}
    for number, target in enumerate(targets):
        if target in targets[:number]:
            raise InputError(f"{target} is named for two outputs; give each its own name.")
        if target in data and target.exists() and not is_result_file(target):
            raise InputError(f"{target} is also an input; choose another name for the output.")


def _check_outputs(parsed: argparse.Namespace, paths: list[str]) -> None:
    for path in (parsed.panels, parsed.report):
        if path and Path(path).suffix.lower() not in (".png", ".pdf"):
            raise InputError(f"{path} is not a name for a figure; end it with .png or .pdf.")
    others = [parsed.stars, *(parsed.error_map or ()), *(parsed.weight_map or ()), *(parsed.mask or ())]
    check_not_input(
        [check_writable(path, overwrite=parsed.overwrite) for path in paths], [*parsed.files, *filter(None, others)]
    )
