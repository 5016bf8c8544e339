"""The pool of worker processes. Unlike Python's own, it never imports the user's script again."""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle
import loky

from solver.base.errors import InputError
from solver.base.log import log_is_shown, show_log

_MOST_WORKERS = 61  # that a process pool takes on Windows


class _Pool(loky.ProcessPoolExecutor):
    """Calls travel in files, since a thread that is piping a large one to a killed worker waits for ever."""

    folder: str

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with tempfile.NamedTemporaryFile(dir=self.folder, delete=False) as file:
            cloudpickle.dump((function, arguments), file)
        return super().submit(_call_from, Path(file.name))


@contextmanager
def process_pool(workers: int | None, tasks: int, prepare: Callable[[], None], advice: str) -> Iterator[Any]:
    """An executor whose workers each call `prepare` first, and are killed when the block ends.

    By default there is a worker for each core. `advice` ends the error that is raised if one of them dies.
    """
    with tempfile.TemporaryDirectory(prefix="sprite-calls-", ignore_cleanup_errors=True) as folder:
        pool = _Pool(
            min(workers or loky.cpu_count(), tasks, _MOST_WORKERS),
            initializer=_start_worker,
            initargs=(os.getpid(), prepare, log_is_shown()),
            env=dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1"),
        )
        pool.folder = folder
        try:
            yield pool
        except loky.BrokenProcessPool as error:
            raise InputError(f"A worker process died, perhaps for lack of memory; {advice}.") from error
        finally:
            pool.shutdown(kill_workers=True)


def _call_from(path: Path) -> Any:
    function, arguments = cloudpickle.loads(path.read_bytes())
    path.unlink()
    return function(*arguments)


def _start_worker(parent: int, prepare: Callable[[], None], verbose: bool) -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows a launcher may stand between the two, and a parent's number outlives it.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    prepare()
    if verbose:
        show_log()
