"""Handing tasks to Dask, on the local cores or on a cluster, and taking their results as they come."""

import queue
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from solver.base.errors import InputError
from solver.base.processes import process_pool
from solver.pipeline import warm_up

HEARTBEAT_SECONDS = 0.1
CONNECT_SECONDS = 15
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
    """Dask's multiprocessing scheduler, on the local cores."""
    import dask.multiprocessing
    from dask.task_spec import DataNode, Task, TaskRef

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
    arrived: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    hooks = [(None, None, None, lambda name, value, *_: arrived.put((name, value)), None)]
    # Dask's call blocks, so it gets a thread of its own.
    # A worker that waits for the first frame's survey uses that time to load the solver.
    with (
        ThreadPoolExecutor(1, "sprite dask") as thread,
        process_pool(workers, len(last), warm_up, f"{_RESUME}, with fewer workers") as pool,
    ):
        run = thread.submit(
            dask.multiprocessing.get, graph, last, pool=pool, chunksize=1, optimize_graph=False, callbacks=hooks
        )
        while not (run.done() and arrived.empty()):
            try:
                yield arrived.get(timeout=HEARTBEAT_SECONDS)
            except queue.Empty:
                yield None
        run.result()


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
