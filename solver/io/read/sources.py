"""From whatever the user gave to a list of images, with the maps that go with them."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from solver.base.errors import InputError
from solver.data.stamps import Stamps
from solver.io.files.guard import check_readable
from solver.io.files.stamp_file import open_stamps, saved_content
from solver.io.read.extensions import ROLES
from solver.io.read.images import ERROR_POWERS, Image, Map
from solver.io.read.lazy_array import in_memory
from solver.io.read.options import LoadOptions
from solver.io.read.read_arrays import read_npy, read_npz, read_object, read_tiff
from solver.io.read.read_fits import fits_parts, read_fits

_FITS_SUFFIXES = (".fits", ".fit", ".fts", ".cat", ".ldac")
_READERS = {".npy": read_npy, ".npz": read_npz, ".tif": read_tiff, ".tiff": read_tiff}
SUFFIXES = (*_FITS_SUFFIXES, *(s + z for s in _FITS_SUFFIXES[:3] for z in (".gz", ".bz2")), ".fz", *_READERS)

_MAP_OPTIONS = {"error_map": "sigma", "weight_map": "weight", "mask": "flags"}
_STAR_LISTS = (".csv", ".ecsv", ".reg", ".tsv", ".txt")


def list_sources(source: Any) -> list[Any]:
    """One entry for each file or object, with folders opened out. Paths become `Path`."""
    several = isinstance(source, list | tuple) and not isinstance(source, fits.HDUList)
    if several and source and isinstance(source[0], list | tuple) and not np.iterable(next(iter(source[0]), 0)):
        several = False  # the rows of one image
    found = []
    for entry in source if several else [source]:
        if not isinstance(entry, str | PathLike):
            found.append(entry)
            continue
        path = Path(entry).expanduser()
        found += _folder_files(path) if _is_folder(path) else [path]
    if not found:
        raise InputError("No files were given; name at least one.")
    return found


def saved_stamps(sources: list[Any]) -> Stamps | None:
    """The stamps, with their truth and edits, if the source is nothing but stamps that we made."""
    first = sources[0]
    if len(sources) > 1:
        return None
    if isinstance(first, Stamps):
        return first
    return open_stamps(first) if isinstance(first, Path) and saved_content(first) in ("stamps", "result") else None


def read_images(sources: list[Any], options: LoadOptions) -> list[Image]:
    """The images of all sources, with their own maps, those of files beside them, and those of the options."""
    beside = _map_files(sources)
    taken = {path for maps in beside.values() for _, path in maps}
    images = []
    for number, source in enumerate(sources):
        if isinstance(source, Path) and source in taken:
            continue
        found = _read(source, "image" if len(sources) == 1 else f"image {number}", options)
        for role, path in beside.get(source, []) if isinstance(source, Path) else []:
            found = _with_maps(found, role, path)
        images += found
    for option, role in _MAP_OPTIONS.items():
        if (given := getattr(options, option)) is not None:
            images = _with_maps(images, role, given)
    for image in images:
        if image.pixels.ndim > 3:
            raise InputError(f"{image.name} has shape {image.shape}; give an image, or a cube of them.")
    return [_overruled(image, options) for image in images]


def _read(source: Any, name: str, options: LoadOptions) -> list[Image]:
    if (stamps := saved_stamps([source])) is not None:
        maps = () if stamps.errors is None else (Map("sigma", in_memory(stamps.errors)),)
        name = source.name if isinstance(source, Path) else name
        pixels = in_memory(stamps.data)
        return [Image(name, pixels, maps, positions=stamps.positions, stacked=True, given_scale=stamps.pixel_scale)]
    if isinstance(source, fits.HDUList):
        return read_fits(source, options)
    if not isinstance(source, Path):
        return [read_object(source, name)]
    check_readable(source)
    if saved_content(source) == "field":
        raise InputError(f"{source} is a saved field, not star images; open it in the window, or with open_field.")
    if source.suffix.lower() in _STAR_LISTS:
        raise InputError(f"{source} is text, not an image; if it is a star list, give it as the option stars.")
    return _READERS.get(source.suffix.lower(), read_fits)(source, options)


def _overruled(image: Image, options: LoadOptions) -> Image:
    if options.bad_flags is not None:
        image = replace(image, maps=tuple(replace(extra, bad_flags=options.bad_flags) for extra in image.maps))
    return replace(image, given_scale=options.pixel_scale or image.given_scale)


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # reported when it is opened
        return False


def _folder_files(folder: Path) -> list[Path]:
    """Its images in natural order (star2 before star10), without results saved beside them."""
    try:
        files = [p for p in folder.iterdir() if p.name.lower().endswith(SUFFIXES) and p.name[0] != "." and p.is_file()]
    except OSError as error:
        raise InputError(f"{folder} cannot be listed ({error.strerror}); check its permissions.") from error
    files = [path for path in files if saved_content(path) not in ("result", "psf", "field")]
    if not files:
        raise InputError(f"The folder {folder} holds no FITS, .npy, .npz or TIFF images; choose another.")
    return sorted(files, key=lambda path: (re.sub(r"\d+", lambda n: n[0].zfill(20), path.name.lower()), path.name))


def _stem(path: Path) -> str:
    return re.sub(r"(\.(fits?|fts|npy|npz|tiff?|gz|bz2|fz))+$", "", path.name.lower())


def _map_files(sources: list[Any]) -> dict[Path, list[tuple[str, Path]]]:
    """For each image file, the files among the sources named like field.weight.fits or field_mask.fits."""
    paths = [source for source in sources if isinstance(source, Path)]
    owners = {(path.parent, re.sub(r"[._-]sci$", "", _stem(path))): path for path in paths}
    found: dict[Path, list[tuple[str, Path]]] = {}
    for path in paths:
        if match := re.fullmatch(r"(.+)[._-]([a-z]+)", _stem(path)):
            role, owner = ROLES.get(match[2].upper(), "other"), owners.get((path.parent, match[1]))
            if role != "other" and owner is not None:
                found.setdefault(owner, []).append((role, path))
    return found


def _with_maps(images: list[Image], role: str, source: Any) -> list[Image]:
    """The images with a map each. One that the user gives for the errors replaces the file's own."""
    maps = [extra for entry in list_sources(source) for extra in _read_maps(entry, role)]
    first = maps[0].pixels
    if len(maps) == 1 < len(images) and first.ndim == 3 and first.shape != images[0].shape:
        maps = [replace(maps[0], pixels=first.plane(0, k)) for k in range(first.shape[0])]
    elif len(maps) == 1:
        maps *= len(images)
    if len(maps) != len(images):
        raise InputError(f"There are {len(maps)} {role} maps for {len(images)} images; give one, or one for each.")
    return [
        replace(image, maps=(extra, *(m for m in image.maps if role == "flags" or ERROR_POWERS.get(m.role, -1) < 0)))
        for image, extra in zip(images, maps, strict=True)
    ]


def _read_maps(source: Any, role: str) -> list[Map]:
    if isinstance(source, Path) and source.suffix.lower() not in _READERS:
        parts = fits_parts(source)
        if not parts:
            raise InputError(f"{source} holds no image to use as a {role} map; give one of the data's shape.")
        return [Map(role, part.pixels, part.bad_flags) for part in [p for p in parts if p.role == role] or parts]
    return [Map(role, image.pixels) for image in _read(source, "map", LoadOptions())]
