"""A quick walk over a FITS file's headers before astropy, which believes any size or count that they claim."""

import bz2
import gzip
import lzma
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from solver.base.errors import InputError
from solver.io.files.guard import check_claim

_BLOCK = 2880
_MAX_HEADER_BLOCKS = 10_000
_MAX_COUNT = 999
_COUNTS = ("NAXIS", "ZNAXIS", "TFIELDS", "WCSAXES")
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
_CARD = re.compile(rb"(Z?NAXIS\d*|BITPIX|[PG]COUNT|TFIELDS|WCSAXES) *= *([-+]?\d+) *(?:/|$)", re.IGNORECASE)


def is_plain(path: Path) -> bool:
    """Whether a FITS file is stored as it is, rather than inside gzip or the like."""
    return _opener(path) is open


def first_header(path: Path) -> list[bytes]:
    """The cards of the primary header."""
    with _opener(path)(path, "rb") as file:
        return _primary_cards(file, path)


def check_structure(path: Path) -> int | None:
    """Refuse a file that is cut short, or whose headers claim more than the limits.

    Where bytes that are no header follow the last HDU, as the standard allows, return the number of HDUs.
    """
    plain = is_plain(path)
    with _opener(path)(path, "rb") as file:
        cards, count = _primary_cards(file, path), 1
        while True:
            start, size = file.tell(), _data_bytes(cards, path, plain=plain)
            # Some writers leave out the padding of the last block, so only the last byte of data must be there.
            if size and not (file.seek(start + size - 1) and file.read(1)):
                raise _truncated(path)
            file.seek(start + math.ceil(size / _BLOCK) * _BLOCK)
            block = file.read(_BLOCK)
            if not block or not b"XTENSION".startswith(block[:8]):
                # Only its end shows that a compressed stream is corrupt, and astropy would read such a one for ever.
                file.read(0 if plain else _MAX_HEADER_BLOCKS * _BLOCK)
                return count if block and b"BITPIX" not in block else None
            cards, count = _cards(block, file, path), count + 1


def _opener(path: Path) -> Callable[..., Any]:
    with path.open("rb") as file:
        return _OPENERS.get(file.read(2), open)


def _truncated(path: Path) -> InputError:
    return InputError(f"{path} is truncated: it is shorter than its headers say; copy or download it again.")


def _primary_cards(file: Any, path: Path) -> list[bytes]:
    block = file.read(_BLOCK)
    if not block.startswith(b"SIMPLE"):
        raise InputError(f"{path} is compressed, and what it holds is not a FITS file; unpack it first.")
    return _cards(block, file, path)


def _cards(block: bytes, file: Any, path: Path) -> list[bytes]:
    """The cards of the header that starts with this block."""
    cards: list[bytes] = []
    for _ in range(_MAX_HEADER_BLOCKS):
        if len(block) < _BLOCK:
            raise _truncated(path)
        for start in range(0, _BLOCK, 80):
            if block[start : start + 8].rstrip(b" \0") == b"END":
                return cards
            cards.append(block[start : start + 80])
        block = file.read(_BLOCK)
    raise InputError(f"{path} is damaged: a header has no end; copy or download it again.")


def _data_bytes(cards: list[bytes], path: Path, *, plain: bool) -> int:
    values: dict[str, int] = {}
    for match in filter(None, map(_CARD.match, cards)):
        name, value = match[1].decode().upper(), int(match[2])
        if (value < 0 and name != "BITPIX") or (value > _MAX_COUNT and name in _COUNTS):
            raise InputError(f"{path} is damaged: a header gives {name} = {value}; copy or download it again.")
        values.setdefault(name, value)

    def shape(prefix: str) -> list[int]:
        return [values.get(f"{prefix}{axis}", 0) for axis in range(values.get(prefix, 0), 0, -1)]

    check_claim(shape("ZNAXIS"), str(path))
    stored, heap = shape("NAXIS"), values.get("PCOUNT", 0)
    if "TFIELDS" not in values:
        check_claim(stored, str(path), mapped=plain)
    size = abs(values.get("BITPIX", 8)) // 8 * values.get("GCOUNT", 1) * (math.prod(stored) + heap) if stored else 0
    if not plain:
        check_claim((size // 8,), str(path))
    return size
