"""The flags of `sprite solve` that compare its result with a model, and match it to one."""

import argparse
import math
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import solver
from solver.base.errors import InputError
from solver.commands.parsing import Parser
from solver.commands.running import flag

if TYPE_CHECKING:
    from solver.result import Result

OPTIONS = ("sampling", "pixel_response", "plane", "rotation")


def add_reference(parser: Parser) -> None:
    add = parser.add_argument_group("comparing").add_argument
    add("--reference", metavar="FILE", help="a model to compare with: STPSF, TinyTim, STDPSF, PSFEx or a saved result")
    add("--sampling", type=float, metavar="N", help="the model's samples to a detector pixel [from its header]")
    add(
        "--pixel-response",
        action=argparse.BooleanOptionalAction,
        help="whether the model includes it [from its format]",
    )
    add("--plane", type=int, metavar="N", help="which PSF of a file that holds several, from 0")
    add("--rotation", type=_rotation, metavar="DEGREES", help="turn the model from x towards y; fit finds the angle")
    add("--difference", metavar="FILE", help="write the difference, its significance and the aligned model (.fits)")
    add("--kernel", metavar="FILE", help="write the kernel that matches the PSF to the model, if that is wider (.fits)")


def _rotation(text: str) -> float | str:
    with suppress(ValueError):
        if math.isfinite(angle := float(text)):
            return angle
    if text != "fit":
        raise argparse.ArgumentTypeError(f"{text!r} is neither an angle in degrees nor the word fit")
    return text


def check_reference(parsed: argparse.Namespace) -> None:
    from solver.io.files.guard import check_readable

    if parsed.reference is not None:
        check_readable(Path(parsed.reference).expanduser())
    elif idle := [name for name in (*OPTIONS, "difference", "kernel") if getattr(parsed, name) is not None]:
        raise InputError(f"{flag(idle[0])} concerns a model; name one with --reference.")


def compared(result: "Result", parsed: argparse.Namespace) -> list[str]:
    """Write the files that were asked for, and return the lines to print."""
    options: dict[str, Any] = {name: getattr(parsed, name) for name in OPTIONS}
    comparison = solver.compare(result, parsed.reference, **options)
    lines = [*comparison.notes, f"The PSF differs from it by {comparison.pixel_error:.2%}. PSF less model:"]
    lines += [f"  {name:<17} {difference:+.4f} +- {error:.4f}" for name, difference, error in comparison.table]
    if parsed.difference is not None:
        comparison.save(parsed.difference, overwrite=parsed.overwrite)
        lines.append(f"Wrote {parsed.difference}")
    if parsed.kernel is not None:
        kernel = result.kernel_to(parsed.reference, **options | {"rotation": comparison.rotation})
        kernel.save(parsed.kernel, overwrite=parsed.overwrite)
        lines.append(f"Wrote {parsed.kernel}, which matches the model to {kernel.residual:.2%}")
    return lines
