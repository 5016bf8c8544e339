"""Limits on the size of a problem, checked before anything is allocated."""

from solver.base.errors import InputError

MIN_SIDE = 5
MAX_SIDE = 1024
MAX_STAMPS = 100_000
MAX_PIXELS = 100_000_000
MAX_UPSAMPLING = 6
MAX_FINE_SIDE = 2049


def check_stack_size(count: int, rows: int, columns: int, where: str = "The input") -> None:
    """Refuse a stack of stamps that is empty or past the limits."""
    if count < 1:
        raise InputError(f"{where} holds no stamps; give at least one star image.")
    if min(rows, columns) < MIN_SIDE:
        raise InputError(
            f"{where} has stamps of {rows} x {columns} pixels; cut them at least {MIN_SIDE} pixels on a side."
        )
    if max(rows, columns) > MAX_SIDE:
        raise InputError(
            f"{where} has stamps of {rows} x {columns} pixels; cut them to at most {MAX_SIDE} pixels on a side."
        )
    if count > MAX_STAMPS:
        raise InputError(f"{where} has {count:,} stamps; use at most {MAX_STAMPS:,}.")
    if count * rows * columns > MAX_PIXELS:
        raise InputError(
            f"{where} has {count * rows * columns:,} pixels, past the limit of {MAX_PIXELS:,}; "
            "use fewer or smaller stamps."
        )


def check_fine_size(rows: int, columns: int, upsampling: int) -> None:
    """Refuse an upsampling that makes the PSF's grid too large."""
    side = max(rows, columns) * upsampling
    if side > MAX_FINE_SIDE:
        raise InputError(
            f"Upsampling {rows} x {columns} stamps by {upsampling} gives a PSF {side} samples wide, past the limit "
            f"of {MAX_FINE_SIDE}; lower the upsampling or cut smaller stamps."
        )
