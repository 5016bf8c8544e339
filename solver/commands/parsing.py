"""The parser, and the flags for settings and for reading files that the commands share."""

import argparse
import re
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from typing import Any, NoReturn

from solver.commands.running import flag
from solver.data.settings import CHOICES, RANGES, Settings
from solver.io.read.options import KINDS, LoadOptions

PRESETS: dict[str, Callable[[], Settings]] = {"default": Settings, "paper": Settings.paper}


class Parser(argparse.ArgumentParser):
    """A parser that complains in one line, and takes no abbreviations, which a later flag would break."""

    def __init__(self, prog: str, description: str, epilog: str | None = None, **options: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(
            prog, description=description, epilog=epilog, formatter_class=layout, allow_abbrev=False, **options
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help.\n")


def numbers(form: str, *kinds: Callable[[str], Any], optional: int = 0) -> Callable[[str], tuple[Any, ...]]:
    """A reader of values like 3,20.5,19, of which the last `optional` may be left off."""

    def read(text: str) -> tuple[Any, ...]:
        cells = text.split(",")
        try:
            if len(kinds) - optional <= len(cells) <= len(kinds):
                return tuple(kind(cell) for kind, cell in zip(kinds, cells, strict=False))
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form {form}")

    return read


def add_settings(parser: Parser) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument("--preset", choices=PRESETS, help="what the other settings start from")
    # The help of each is its entry in the docstring of Settings.
    entries = re.findall(r"^ *(\w+): (.*?)(?=^ *\w+: |\Z)", Settings.__doc__ or "", re.MULTILINE | re.DOTALL)
    helps = {name: " ".join(text.split()).replace("%", "%%") for name, text in entries}
    for name, default in asdict(Settings()).items():
        form: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        if name in CHOICES:
            form = {"choices": CHOICES[name]}
        elif name in RANGES:
            form = {"type": type(default), "metavar": "N"}
        group.add_argument(flag(name), help=f"{helps.get(name, '')} [{default}]", **form)


def settings_from(parsed: argparse.Namespace, saved: Settings | None = None) -> Settings:
    """The preset, or else the saved settings, changed by the flags."""
    start = saved if saved and not parsed.preset else PRESETS[parsed.preset or "default"]()
    return replace(start, **_given(parsed, Settings))


def settings_were_given(parsed: argparse.Namespace) -> bool:
    return bool(parsed.preset or _given(parsed, Settings))


def add_load_options(parser: Parser) -> None:
    group = parser.add_argument_group("reading (x and y count from 0)")
    add = group.add_argument
    add("--extension", metavar="NAME", help="FITS extension or .npz member: a number, a name, SCI,2 or all")
    add("--column", metavar="NAME", help="table column that holds the stamps")
    add("--stamp-axis", type=int, metavar="N", help="axis of a cube along which the stamps lie, in numpy's order")
    add("--kind", choices=KINDS, help="whether each image is one star, or a frame to cut stars from")
    add("--error-map", action="append", metavar="FILE", help="one-sigma errors; repeat for each image")
    add("--weight-map", action="append", metavar="FILE", help="inverse variances, zero where bad; repeat likewise")
    add("--mask", action="append", metavar="FILE", help="not zero where a pixel is bad; repeat likewise")
    add("--bad-flags", type=flag_sum, metavar="N,N", help="data-quality flags that make a pixel bad; 0 for none")
    stars = group.add_mutually_exclusive_group().add_argument
    stars("--stars", metavar="FILE", help="star list: CSV, ECSV, FITS, .npy or DS9 regions")
    place = numbers("X,Y or X,Y,FRAME", float, float, int, optional=1)
    stars("--star", action="append", type=place, metavar="X,Y[,FRAME]", help="a star to cut; repeat for each")
    add("--origin", type=int, choices=(0, 1), help="number of the first pixel in --stars or --star")
    add("--size", type=int, metavar="N", help="side of the stamps")
    add("--max-stars", type=int, metavar="N", help="most stars to cut from frames [200]")
    add("--pixel-scale", type=float, metavar="ARCSEC", help="in place of the WCS's")


def load_options_from(parsed: argparse.Namespace) -> dict[str, Any]:
    options = _given(parsed, LoadOptions)
    if parsed.star:
        on_frames = any(len(star) == 3 for star in parsed.star)
        options["stars"] = [(*((frame or [0]) if on_frames else []), y, x) for x, y, *frame in parsed.star]
    return options


def flag_sum(text: str) -> int:
    total = 0
    for cell in re.split("[,+|]", text):
        total |= int(cell, 0)
    return total


def _given(parsed: argparse.Namespace, values: type) -> dict[str, Any]:
    return {field.name: value for field in fields(values) if (value := getattr(parsed, field.name)) is not None}
