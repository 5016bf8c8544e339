"""What stands between a file and its parser: size limits, and damage turned into a sentence."""

import lzma
import math
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from solver.base.errors import InputError

MAX_MAPPED_PIXELS = 4_000_000_000
MAX_DECODED_PIXELS = 300_000_000

# What numpy, astropy, tifffile and the decompressors raise on damaged files.
PARSER_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    AssertionError,
    ArithmeticError,
    RuntimeError,
    SyntaxError,
    MemoryError,
    struct.error,
    tokenize.TokenError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)


def check_readable(path: Path) -> None:
    """Refuse a path that is missing, empty or not an ordinary file."""
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist; check its name.")
        if not path.is_file():
            raise InputError(f"{path} is not a file; give the name of one.")
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty; copy or download it again.")
    except OSError as error:
        raise InputError(f"{path} cannot be opened ({error.strerror}); check its name and permissions.") from error


def check_claim(shape: Sequence[int], where: str, *, mapped: bool = False) -> None:
    """Refuse an array by the shape that its header claims, before any of it is read."""
    limit = MAX_MAPPED_PIXELS if mapped else MAX_DECODED_PIXELS
    sides = " x ".join(map(str, shape))
    if min(shape, default=0) < 0:
        raise InputError(f"{where} is damaged: it claims {sides} pixels; copy or download it again.")
    if math.prod(map(int, shape)) > limit:
        raise InputError(f"{where} claims {sides} pixels, past the limit of {limit:,}; use a smaller part of it.")


@contextmanager
def reading(path: Path, kind: str, also: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Silence a parser's remarks on standards, and turn its failures into `InputError`."""
    check_readable(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except PARSER_ERRORS + also as error:
        raise InputError(
            f"{path} is truncated, damaged or not {kind}; check what it is, or copy or download it again."
        ) from error
