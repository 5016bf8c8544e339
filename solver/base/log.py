"""Showing the decisions that the library logs, for the commands' --verbose."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_logger = logging.getLogger("solver")


class _Lines(logging.Handler):
    """A line a message. Control characters, as in a file's name, are escaped so that they cannot work the terminal."""

    def emit(self, record: logging.LogRecord) -> None:
        text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in record.getMessage())
        # One write, so that the lines of several workers do not mix.
        print(f"{text}\n", end="", file=sys.stderr, flush=True)


_lines = _Lines(logging.INFO)


def show_log() -> None:
    """Write the messages to standard error from now on."""
    _logger.addHandler(_lines)
    _logger.setLevel(logging.INFO)


def log_is_shown() -> bool:
    return _lines in _logger.handlers


@contextmanager
def log_restored() -> Iterator[None]:
    """Undo any `show_log` when the block ends."""
    level = _logger.level
    try:
        yield
    finally:
        _logger.removeHandler(_lines)
        _logger.setLevel(level)
