"""Handing tasks to Dask, on the local cores or on a cluster, and taking their results as they come."""

import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from solver.base.errors import InputError
from solver.pipeline import warm_up

HEARTBEAT_SECONDS = 0.1
CONNECT_SECONDS = 15
_MOST_WORKERS = 61  # that a process pool takes on Windows
_RESUME = "run the same again to resume"


@dataclass(frozen=True, eq=False)
class Job:
    """A call. With `after`, the result of the job of that name goes before the `arguments`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    after: str | None = None


# A job's name and result; None while nothing has finished, so that the caller can stop at any time.
Arrivals = Generator[tuple[str, Any] | None, None, None]


def run_locally(jobs: dict[str, Job], workers: int | None) -> Arrivals:
    """Dask's multiprocessing scheduler, on a pool that unlike Python's own never imports the user's script again."""
    import dask.multiprocessing
    from dask.system import CPU_COUNT
    from dask.task_spec import DataNode, Task, TaskRef
    from loky import BrokenProcessPool, ProcessPoolExecutor

    graph = {
        name: Task(
            name,
            job.function,
            *([TaskRef(job.after)] if job.after else []),
            *(DataNode(None, a) for a in job.arguments),
        )
        for name, job in jobs.items()
    }
    # Dask frees a result once nothing waits for it, so only the last jobs are asked for.
    last = sorted(jobs.keys() - {job.after for job in jobs.values()})
    pool = ProcessPoolExecutor(
        min(workers or CPU_COUNT, len(last), _MOST_WORKERS),
        initializer=_start_worker,
        initargs=(os.getpid(),),
        env=dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1"),
    )
    arrived: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    hooks = [(None, None, None, lambda name, value, *_: arrived.put((name, value)), None)]
    # Dask's call blocks, so it gets a thread of its own.
    with ThreadPoolExecutor(1, "sprite dask") as thread:
        try:
            run = thread.submit(
                dask.multiprocessing.get, graph, last, pool=pool, chunksize=1, optimize_graph=False, callbacks=hooks
            )
            while not (run.done() and arrived.empty()):
                try:
                    yield arrived.get(timeout=HEARTBEAT_SECONDS)
                except queue.Empty:
                    yield None
            run.result()
        except BrokenProcessPool as error:
            raise InputError(
                f"A worker process died, perhaps for lack of memory; {_RESUME}, with fewer workers."
            ) from error
        finally:
            calls = getattr(pool, "_call_queue", None)
            pool.shutdown(kill_workers=True)
            # Otherwise a thread that is half-way through sending a task to a killed worker waits for ever.
            with suppress(AttributeError):
                calls._reader.close()  # type: ignore[union-attr]


def run_on_cluster(jobs: dict[str, Job], address: str) -> Arrivals:
    """On a dask.distributed cluster, which itself repeats the work of a lost worker."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            'A cluster needs dask.distributed; add it with: pip install "napari-sprite[cluster]"'
        ) from error

    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}; check its address, as in tcp://host:8786."
        ) from error
    with client:
        try:
            yield from _gather(client, jobs)
        except distributed.KilledWorker as error:
            raise InputError(
                f"A task killed every worker that tried it; give them more memory, and {_RESUME}."
            ) from error
        except (OSError, distributed.CancelledError) as error:
            raise InputError(f"The connection to the scheduler at {address} was lost; {_RESUME}.") from error
        except ImportError as error:
            raise InputError(
                f"The workers at {address} lack a package ({error}); install napari-sprite there."
            ) from error


def _gather(client: Any, jobs: dict[str, Job]) -> Arrivals:
    futures: dict[str, Any] = {}
    finished: queue.SimpleQueue[str] = queue.SimpleQueue()
    for rank, (name, job) in enumerate(jobs.items()):
        before = [futures[job.after]] if job.after else []
        # In their order, so that the workers hold the stars of only a few frames at a time.
        futures[name] = client.submit(job.function, *before, *job.arguments, priority=-rank, pure=False)
        futures[name].add_done_callback(lambda _, name=name: finished.put(name))
    while futures:
        try:
            name = finished.get(timeout=HEARTBEAT_SECONDS)
        except queue.Empty:
            yield None
        else:
            yield name, futures.pop(name).result()


def _start_worker(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows a launcher may stand between the two, and a parent's number outlives it.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    # A worker that waits for the first frame's survey uses that time to load the solver.
    warm_up()
