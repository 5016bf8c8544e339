"""The flags of `sprite solve` that fit a wavefront to its result."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import solver
from solver.base.errors import InputError
from solver.commands.parsing import Parser
from solver.commands.running import flag
from solver.data.optics_quantities import QUANTITIES, check_quantities

if TYPE_CHECKING:
    from solver.result import Result

# The pixel scale is an option of reading already.
_NUMBERS = {name: quantity for name, quantity in QUANTITIES.items() if name != "pixel_scale"}


def add_optics(parser: Parser) -> None:
    add = parser.add_argument_group("optics", "The headers fill in what they can.").add_argument
    add("--wavefront", action="store_true", help="fit Zernike terms to the PSF, and print them")
    for name, quantity in _NUMBERS.items():
        add(flag(name), type=type(quantity.low), metavar="N", help=quantity.meaning)
    add("--pupil", metavar="FILE", help="an image of the pupil, in place of the round mirror with its struts")


def _given(parsed: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in (*_NUMBERS, "pupil") if (value := getattr(parsed, name)) is not None}


def check_optics(parsed: argparse.Namespace) -> None:
    from solver.io.files.guard import check_readable

    if (given := _given(parsed)) and not parsed.wavefront:
        raise InputError(f"{flag(next(iter(given)))} concerns the optics; add --wavefront.")
    check_quantities(given)
    if parsed.pupil is not None:
        check_readable(Path(parsed.pupil).expanduser())


def wavefront_lines(result: "Result", parsed: argparse.Namespace) -> list[str]:
    from solver.analysis.aberrations import table_lines

    found = solver.wavefront(result, **_given(parsed))
    return ["Wavefront", *table_lines(found), *(each for each in found.warnings if each not in result.warnings)]
