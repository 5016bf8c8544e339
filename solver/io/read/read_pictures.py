"""PNG and JPEG pictures. Their first row is row 0, so the window shows them upside down."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from solver.base.arrays import Array
from solver.base.warning import WarningText
from solver.io.files.guard import check_claim, first_bytes, reading
from solver.io.read.images import Image
from solver.io.read.lazy_array import Pixels, in_memory
from solver.io.read.options import LoadOptions

_CHANNELS = {"red": 0, "green": 1, "blue": 2}


def read_picture(path: Path, options: LoadOptions) -> list[Image]:
    from PIL.JpegImagePlugin import JpegImageFile
    from PIL.PngImagePlugin import PngImageFile

    is_lossy = not first_bytes(path).startswith(b"\x89PNG")
    # `PIL.Image.open` would apply a lower limit on the size than ours.
    with reading(path, "a PNG or JPEG picture"), (JpegImageFile if is_lossy else PngImageFile)(path) as picture:
        check_claim(picture.size, str(path))
        mode, stored = picture.mode, picture.tile[0].args if picture.tile else None
        if stored == "LA;16B":
            values = _unpacked_as(path, "RGBA").view(">u2")[..., 0]
        elif stored in ("RGB;16B", "RGBA;16B"):
            values = _unpacked_as(path, f"{mode};16B").astype(np.uint16) << 8 | _unpacked_as(path, f"{mode};16L")
        else:
            grey = mode in ("1", "L", "LA")
            plain = picture if mode.startswith(("I", "F")) else picture.convert("L" if grey else "RGB")
            plain.load()
            values = np.asarray(plain)
    image = (
        Image(path.name, in_memory(values)) if values.ndim == 2 else one_channel(path.name, in_memory(values), options)
    )
    return [with_depth_warning(image, values.dtype, is_lossy=is_lossy)]


def _unpacked_as(path: Path, layout: str) -> Array:
    """A PNG's bytes in another layout. Pillow keeps one byte of a 16-bit colour, and the layout chooses which."""
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as picture:
        picture.tile = [tile._replace(args=layout) for tile in picture.tile]
        picture.load()
        return np.asarray(picture)


def one_channel(name: str, pixels: Pixels, options: LoadOptions) -> Image:
    """Of a picture whose last axis holds red, green and blue."""
    if options.colour == "all":
        return Image(name, in_memory(pixels[()][..., :3].sum(axis=-1)), chosen_by=("colour",))
    colour = options.colour or "green"
    note = WarningText(
        f"{name} is a colour picture, so this is the PSF of its {colour}; the option colour chooses another.",
        "one_colour",
    )
    return Image(name, pixels.plane(-1, _CHANNELS[colour]), chosen_by=("colour",), warnings=(note,))


def with_depth_warning(image: Image, dtype: np.dtype, *, is_lossy: bool = False) -> Image:
    if not is_lossy and dtype.itemsize > 1:
        return image
    fault = "is compressed with loss and has" if is_lossy else "has"
    note = WarningText(
        f"{image.name} {fault} only 8 bits a pixel, and such pictures are seldom linear in the light, so the PSF's "
        "core and wings may be wrong; use the camera's raw or FITS file.",
        "picture",
    )
    return replace(image, warnings=(*image.warnings, note))
