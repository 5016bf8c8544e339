"""Keeping a library's warnings from the user, on the calling thread alone.

Before Python 3.14, `warnings.catch_warnings` swaps the filters of the whole process. Two threads that overlap in it
can leave every warning switched off for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _Listener:
    """Stands in a filter for the pattern of the message, and matches only on the thread that made it."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()
        self.heard: list[str] = []

    def match(self, text: str) -> bool:
        if self.thread == threading.get_ident():
            self.heard.append(text)
            return True
        return False


_one_at_a_time = threading.RLock()


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Silence this thread's warnings, and gather their texts."""
    listener = _Listener()
    entry = ("ignore", listener, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield listener.heard
    finally:
        listener.thread = None  # another thread may hold a copy of the filters
        with suppress(ValueError):
            filters.remove(entry)


@contextmanager
def quietly_alone() -> Iterator[list[str]]:
    """The same for a library that itself uses `catch_warnings`, and so must not run on two threads at once."""
    with _one_at_a_time, quietly() as heard:
        yield heard
