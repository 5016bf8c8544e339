"""The stars that a DS9 region file marks."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.base.quiet import quietly_alone
from solver.io.files.guard import reading


class Marks(NamedTuple):
    """Either (n, 2) x and y from 1, with whether each is in DS9's physical system; or a `SkyCoord`."""

    xy: Array | None = None
    physical: Array | None = None
    sky: Any = None


def read_regions(lines: list[str], path: Path) -> Marks:
    """The centres of the shapes, each once. Labels, excluded shapes and those marked as background are no stars."""
    from astropy.coordinates import SkyCoord

    # regions knows no physical system, so each run of it is parsed as image coordinates. It is DS9's default.
    shapes = (
        line.strip()
        for line in lines
        if not re.search(r"\)\s*#.*\bbackground\b(?!\s*=\s*0)", re.sub(r"\{.*?\}", "", line))
    )
    text = "\n".join(["physical", *shapes])
    runs = re.split(r"(?im)(?:^|(?<=;))\s*(physical|image)\b", text)[1:]
    found = [
        (centre, system.lower() == "physical")
        for system, run in zip(runs[::2], runs[1::2], strict=True)
        for centre in _centres(f"image{run}", path)
    ]
    on_sky = [centre.icrs for centre, _ in found if isinstance(centre, SkyCoord)]
    if not found or 0 < len(on_sky) < len(found):
        raise InputError(f"{path} must mark stars with points or circles, either all in pixels or all on the sky.")
    if on_sky:
        degrees = np.array([(each.ra.deg, each.dec.deg) for each in on_sky])
        return Marks(sky=SkyCoord(*degrees[_first_of_each(degrees, 6)].T, unit="deg"))
    xy, physical = np.array([centre.xy for centre, _ in found], float) + 1, np.array([each for _, each in found])
    return Marks(xy[_first_of_each(xy, 1)], physical[_first_of_each(xy, 1)])


def _centres(text: str, path: Path) -> list[Any]:
    from regions import Regions

    with reading(path, "a DS9 region file"), quietly_alone() as remarks:
        regions = Regions.parse(text, format="ds9")
    if unread := [remark for remark in remarks if "skipping" in remark]:
        raise InputError(f"{path} has a region that cannot be read ({unread[0][:120].rstrip('.')}); mend or remove it.")
    return [
        region.center
        for region in regions
        if hasattr(region, "center") and not hasattr(region, "text") and region.meta.get("include", 1)
    ]


def _first_of_each(places: Array, decimals: int) -> Array:
    """An aperture and its annulus share a centre."""
    return np.sort(np.unique(places.round(decimals), axis=0, return_index=True)[1])
