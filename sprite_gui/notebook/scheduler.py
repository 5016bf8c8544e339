"""The notebook's threads and timers. They need no event loop, so they also work while a cell is running."""

import atexit
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any

from sprite_gui.session.worker import exiting

# Widgets call back on the kernel's threads and timers on their own. One lock for all workbenches makes them take
# turns, as Qt's main thread does, and matplotlib needs that too.
LOCK = threading.RLock()

atexit.register(exiting.set)


def locked(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def in_turn(*arguments: Any) -> Any:
        with LOCK:
            return function(*arguments)

    return in_turn


class ThreadTimer:
    def __init__(self, callback: Callable[[], None], on_error: Callable[[BaseException], None]) -> None:
        self._callback, self._on_error = callback, on_error
        self._waiting: threading.Timer | None = None

    def start(self, milliseconds: int) -> None:
        self.stop()
        self._waiting = threading.Timer(milliseconds / 1000, self._fire)
        self._waiting.daemon = True
        self._waiting.start()

    def stop(self) -> None:
        if self._waiting is not None:
            self._waiting.cancel()
        self._waiting = None

    def isActive(self) -> bool:
        return self._waiting is not None

    def _fire(self) -> None:
        with LOCK:
            # It may have been stopped while it waited for its turn.
            if self._waiting is threading.current_thread() and not exiting.is_set():
                self._waiting = None
                try:
                    self._callback()
                except Exception as error:  # noqa: BLE001 - a thread's traceback would land in another cell
                    self._on_error(error)


class ThreadScheduler:
    def __init__(self, on_error: Callable[[BaseException], None]) -> None:
        self._on_error = on_error

    def timer(self, callback: Callable[[], None]) -> ThreadTimer:
        return ThreadTimer(callback, self._on_error)

    def spawn(self, work: Callable[[], None]) -> None:
        threading.Thread(target=work, name="sprite worker", daemon=True).start()
