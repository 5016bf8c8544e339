"""Long computations are generators, so that a caller can watch them and stop them."""

from collections.abc import Callable, Generator
from typing import Any, TypeVar

from solver.base.arrays import Array

Outcome = TypeVar("Outcome")
Report = TypeVar("Report")

# Yields often, with the newest PSF where there is one, and returns its outcome.
Task = Generator[Array | None, None, Outcome]


def finish(task: Generator[Any, None, Outcome]) -> Outcome:
    """Run a task to its end."""
    try:
        while True:
            next(task)
    except StopIteration as stop:
        outcome: Outcome = stop.value
        return outcome


def relay(task: Generator[Any, None, Outcome], report: Callable[[Any], Report]) -> Generator[Report, None, Outcome]:
    """Run a task, yielding `report` of whatever it yields."""
    while True:
        try:
            news = next(task)
        except StopIteration as stop:
            outcome: Outcome = stop.value
            return outcome
        yield report(news)
