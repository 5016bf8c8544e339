"""The window's threads and timers, for the session."""

import atexit
from collections.abc import Callable

from napari.qt.threading import FunctionWorker
from qtpy.QtCore import QObject, QThreadPool, QTimer

from sprite_gui.session.worker import exiting

# A cancelled job holds its thread until its next yield, and must not make the new one queue.
MIN_THREADS = 8


@atexit.register
def _end_jobs() -> None:
    """A worker that outlived Qt would end with a traceback."""
    exiting.set()
    if (pool := QThreadPool.globalInstance()) is not None:
        pool.waitForDone()


class QtScheduler(QObject):
    """Its timers go with its parent."""

    def timer(self, callback: Callable[[], None]) -> QTimer:
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(callback)
        return timer

    def spawn(self, work: Callable[[], None]) -> None:
        if (pool := QThreadPool.globalInstance()) is not None and pool.maxThreadCount() < MIN_THREADS:
            pool.setMaxThreadCount(MIN_THREADS)
        FunctionWorker(work).start()
