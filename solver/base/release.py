"""Which release made a result, and when."""

from datetime import UTC, datetime
from functools import cache


@cache
def release() -> str:
    from importlib.metadata import version  # it is slow to load, and --help has no use for it

    return f"napari-sprite {version('napari-sprite')}"


def now() -> str:
    """The time in UTC, as FITS writes it."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")
