"""Timing, memory and tables."""

import gc
import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import psutil
from threadpoolctl import threadpool_limits

PEER_PROGRAMS = ("psfex", "source-extract")


def timed(function, *arguments, **options):
    """A call's value, and its seconds of CPU time, which other work on the machine does not lengthen."""
    start = _cpu_seconds()
    value = function(*arguments, **options)
    return value, _cpu_seconds() - start


def _cpu_seconds():
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def added_megabytes(function, arguments, warm_up_arguments):
    """The most resident memory that a call adds, PSFEx's programs included.

    It runs in a new process, after a small call that loads the function's code.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watch, function, arguments, warm_up_arguments).result()


def _watch(function, arguments, warm_up_arguments):
    threadpool_limits(1)
    function(*warm_up_arguments)
    gc.collect()
    process, finished = psutil.Process(), threading.Event()
    readings = [process.memory_info().rss]

    def poll():
        while not finished.wait(0.001):
            with suppress(psutil.Error):  # a program may end while it is read
                peers = [child for child in process.children() if child.name().startswith(PEER_PROGRAMS)]
                readings.append(sum(each.memory_info().rss for each in [process, *peers]))

    watcher = threading.Thread(target=poll)
    watcher.start()
    try:
        function(*arguments)
    finally:
        finished.set()
        watcher.join()
    return (max(readings) - readings[0]) / 1e6


def print_table(title, header, rows):
    """Print Markdown, a row as soon as it is known."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
