"""The solve as a job for a worker thread: it keeps a bounded set of iterates, and measures those that are drawn."""

import time
from collections.abc import Generator
from dataclasses import dataclass, replace

import solver
from solver.base.arrays import Array, with_unit_sum
from solver.base.tasks import finish
from solver.checks.residuals import median_chi_squared, stacked_residual
from solver.checks.star_shapes import star_shapes
from solver.data.settings import Settings
from solver.data.stamps import Stamps, Truth
from solver.figures.curves import TRUTH, Subject
from solver.measure.compare import aligned_truth, pixel_error
from solver.measure.shape import Shape, measure_shape
from solver.pipeline import Step
from solver.recover.shift_and_add import shift_and_add
from solver.result import Result
from solver.stars.stars import Stars
from sprite_gui.session.iterates import GUESSING, RECOVERING, STACKING, Iterate, record

STACKED_STARS = 100
# The first picture follows this much of the solve's own work, since slow painting makes a quick solve seem long.
WORK_TO_FIRST_DRAW = 0.8
SECONDS_TO_FIRST_DRAW, SECONDS_BETWEEN_DRAWS = 2.0, 0.25
# Solving gets this many times as long as preparing the last picture took.
SOLVE_TO_DRAW_RATIO = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """What is drawn of a solve, running or finished.

    Attributes:
        result: The result so far.
        iterates: A selection of the steps so far, always with the first and the newest.
        subject: Its curves, which are quick to read once it `is_measured`.
        shape: That of the newest PSF.
        truth: The true PSF on the result's grid, where it is known.
        truth_error: The pixel error against that truth.
        residual: The stacked residual, where no truth is known.
        star_shapes: (n, 3) each star's FWHM, e1 and e2; None until the solve is over.
        moved: Its difference from the result before, as a fraction of the PSF.
    """

    result: Result
    iterates: tuple[Iterate, ...]
    subject: Subject
    shape: Shape
    truth: Array | None
    truth_error: float | None
    residual: Array | None
    star_shapes: Array | None = None
    moved: float | None = None

    @property
    def is_measured(self) -> bool:
        """A finished solve is handed over before it is, so that its PSF is painted at once."""
        return self.iterates[-1].shape is not None

    @property
    def chi_squared(self) -> float:
        return median_chi_squared(self.result)


@dataclass(frozen=True, eq=False)
class Progress:
    """The newest step of a running solve, and the newest picture of it, which is None at first."""

    step: Step
    iterates: tuple[Iterate, ...]
    solution: Solution | None

    def describe(self) -> Solution:
        """The picture of this very step."""
        return _finished(self.step.result(), list(self.iterates))


def solve(stamps: Stamps, settings: Settings, previous: Solution | None) -> Generator[Progress, None, Solution]:
    """Solve, yielding at every step. A quick solve is pictured only at its end, since drawing slows it down."""
    # A solve that cannot reuse the fit begins with its own shift-and-add, which takes the place of these.
    iterates = [] if previous is None else [each for each in previous.iterates if each.is_of_fit]
    solution = None
    due, worked = time.perf_counter() + SECONDS_TO_FIRST_DRAW, time.thread_time() + WORK_TO_FIRST_DRAW
    for step in solver.iterate(stamps, settings, previous=None if previous is None else previous.result):
        record(iterates, step)
        if step.stage == "done":
            break
        if (started := time.perf_counter()) >= due or (solution is None and time.thread_time() >= worked):
            solution = finish(measure_remaining(_describe(step.result(), iterates), only_newest=True))
            iterates = list(solution.iterates)
            now = time.perf_counter()
            due = now + max(SECONDS_BETWEEN_DRAWS, SOLVE_TO_DRAW_RATIO * (now - started))
        yield Progress(step, tuple(iterates), solution)
    return _finished(step.result(), iterates, previous)


def restore(result: Result) -> Solution:
    """The picture of a finished result, whose steps are no longer known."""
    stack = shift_and_add(Stars.of(result.stamps, result.estimates, STACKED_STARS), result.settings.upsampling)
    steps = len(result.costs)
    iterates = [
        Iterate(0, STACKING, 1, with_unit_sum(stack, positive=result.settings.positivity), is_of_fit=True),
        Iterate(1, GUESSING, 1, result.first_guess if steps else result.psf),
    ]
    return _finished(result, iterates + [Iterate(1 + steps, RECOVERING, steps, result.psf)] * bool(steps))


def measure_remaining(solution: Solution, *, only_newest: bool = False) -> Generator[None, None, Solution]:
    """Measure all that the plots need. With `only_newest`, the iterates that went by undrawn get no shape."""
    result, truth, iterates = solution.result, solution.truth, []
    for iterate in solution.iterates:
        shape = solution.shape if iterate is solution.iterates[-1] else iterate.shape
        if shape is None and not only_newest:
            shape = measure_shape(iterate.psf, result.settings.upsampling, pixel_scale=result.stamps.pixel_scale)
        error = None if truth is None else pixel_error(iterate.psf, truth)
        iterates.append(replace(iterate, shape=shape, distance=pixel_error(iterate.psf, result.psf), truth_error=error))
        yield None
    # Computed here and cached, so that the main thread only looks them up.
    _ = solution.subject.shapes, solution.subject.profiles
    return replace(solution, iterates=tuple(iterates))


def _finished(result: Result, iterates: list[Iterate], previous: Solution | None = None) -> Solution:
    upsampling, moved = result.settings.upsampling, None
    if previous is not None:
        before = aligned_truth(Truth(previous.result.psf, previous.result.settings.upsampling), result.psf, upsampling)
        moved = pixel_error(result.psf, before)
    return replace(_describe(result, iterates), star_shapes=star_shapes(result), moved=moved)


def _describe(result: Result, iterates: list[Iterate]) -> Solution:
    """What the canvas and the numbers need, and no more."""
    subject = Subject(result)
    truth = subject.images.get(TRUTH)
    error, residual = (None, stacked_residual(result)) if truth is None else (pixel_error(result.psf, truth), None)
    _ = result.chi_squared  # cached for the main thread
    unmeasured = (*iterates[:-1], replace(iterates[-1], shape=None))
    return Solution(result, unmeasured, subject, result.shape, truth, error, residual)
