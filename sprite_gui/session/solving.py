"""The solve as a job for a worker thread: it keeps a bounded set of iterates, and measures those that are drawn."""

import time
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

import solver
from solver.base.arrays import Array
from solver.checks.residuals import median_chi_squared, stacked_residual
from solver.checks.star_shapes import star_shapes
from solver.data.settings import Settings
from solver.data.stamps import Stamps, Truth
from solver.measure.compare import aligned_truth, pixel_error
from solver.measure.profiles import radial_profile
from solver.measure.shape import Shape, measure_shape
from solver.pipeline import Step
from solver.recover.shift_and_add import shift_and_add
from solver.result import Result
from solver.stars.stars import Stars

MAX_ITERATES = 256
STACKED_STARS = 100
MIN_ITERATES = 4
ITERATE_BYTES = 32_000_000
# The first picture follows this much of the solve's own work, since slow painting makes a quick solve seem long.
WORK_TO_FIRST_DRAW = 0.8
SECONDS_TO_FIRST_DRAW, SECONDS_BETWEEN_DRAWS = 2.0, 0.25
# Solving gets this many times as long as preparing the last picture took.
SOLVE_TO_DRAW_RATIO = 4


@dataclass(frozen=True, eq=False)
class Iterate:
    """The PSF after step `number` of the recovery; 0 is the first guess. `shape` is None until it has been measured."""

    number: int
    stage: str
    psf: Array
    shape: Shape | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """What is drawn of a solve, running or finished.

    Attributes:
        result: The result so far.
        iterates: A selection of the steps so far, always with the first and the newest.
        shape: That of the newest PSF.
        truth: The true PSF on the result's grid, where it is known.
        truth_error: The pixel error against that truth.
        residual: The stacked residual, where no truth is known.
        profiles: Radii and mean values of the "PSF", the "first guess" and any "truth".
        stack: Shift-and-add of the best stars, at the result's centres; None until the solve is over.
        star_shapes: (n, 3) each star's FWHM, e1 and e2; None until then too.
        moved: Its difference from the result before, as a fraction of the PSF.
    """

    result: Result
    iterates: tuple[Iterate, ...]
    shape: Shape
    first_guess_shape: Shape
    truth: Array | None
    truth_shape: Shape | None
    truth_error: float | None
    residual: Array | None
    profiles: dict[str, tuple[Array, Array]]
    stack: Array | None = None
    star_shapes: Array | None = None
    moved: float | None = None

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
    iterates: list[Iterate] = []
    solution = None
    due, worked = time.perf_counter() + SECONDS_TO_FIRST_DRAW, time.thread_time() + WORK_TO_FIRST_DRAW
    for step in solver.iterate(stamps, settings, previous=None if previous is None else previous.result):
        _record(iterates, step)
        if step.stage == "done":
            break
        if (started := time.perf_counter()) >= due or (solution is None and time.thread_time() >= worked):
            solution = _describe(step.result(), iterates, solution)
            now = time.perf_counter()
            due = now + max(SECONDS_BETWEEN_DRAWS, SOLVE_TO_DRAW_RATIO * (now - started))
        yield Progress(step, tuple(iterates), solution)
    return _finished(step.result(), iterates, previous)


def restore(result: Result) -> Solution:
    """The picture of a finished result, whose steps are no longer known."""
    first = [Iterate(0, "first guess", result.first_guess)] * bool(len(result.costs))
    return _finished(result, [*first, Iterate(len(result.costs), "done", result.psf)])


def measure_remaining(solution: Solution) -> Generator[None, None, Solution]:
    """Measure the iterates that went by too fast to be drawn, so that the curves are whole."""
    iterates = []
    for iterate in solution.iterates:
        iterates.append(replace(iterate, shape=iterate.shape or _shape(iterate.psf, solution.result)))
        yield None
    return replace(solution, iterates=tuple(iterates))


def _record(iterates: list[Iterate], step: Step) -> None:
    psf, number = step.psf, len(step.costs)
    while iterates and iterates[-1].number >= number:
        iterates.pop()
    iterates.append(Iterate(number, step.stage, psf))
    if len(iterates) > np.clip(ITERATE_BYTES // psf.nbytes, MIN_ITERATES, MAX_ITERATES):
        # Early steps change the most, so they are kept closer together.
        numbers = np.sqrt([iterate.number for iterate in iterates])
        del iterates[1 + int(np.argmin(numbers[2:] - numbers[:-2]))]


def _finished(result: Result, iterates: list[Iterate], previous: Solution | None = None) -> Solution:
    upsampling, moved = result.settings.upsampling, None
    stack = shift_and_add(Stars.of(result.stamps, result.estimates, STACKED_STARS), upsampling)
    if previous is not None:
        before = aligned_truth(Truth(previous.result.psf, previous.result.settings.upsampling), result.psf, upsampling)
        moved = pixel_error(result.psf, before)
    return replace(_describe(result, iterates, previous), stack=stack, star_shapes=star_shapes(result), moved=moved)


def _describe(result: Result, iterates: list[Iterate], last: Solution | None) -> Solution:
    shape = iterates[-1].shape or result.shape
    iterates[-1] = replace(iterates[-1], shape=shape)
    known = {}
    if (
        last is not None
        and last.result.stamps is result.stamps
        and np.array_equal(last.result.first_guess, result.first_guess)
    ):
        first_guess_shape, known = last.first_guess_shape, {"first guess": last.profiles["first guess"]}
    elif np.array_equal(result.first_guess, result.psf):
        first_guess_shape = shape
    else:
        first_guess_shape = _shape(result.first_guess, result)
    truth = truth_shape = truth_error = residual = None
    if result.stamps.truth is None:
        residual = stacked_residual(result)
    else:
        truth = aligned_truth(result.stamps.truth, result.psf, result.settings.upsampling)
        truth_error = pixel_error(result.psf, truth)
        truth_shape = _shape(truth, result, shape.weight_sigma)
    images = {"PSF": result.psf, "first guess": result.first_guess, "truth": truth}
    upsampling = result.settings.upsampling
    profiles = {
        name: known.get(name) or radial_profile(image, upsampling)
        for name, image in images.items()
        if image is not None
    }
    # Computed here and cached, so that the main thread only looks it up.
    _ = result.chi_squared
    return Solution(
        result, tuple(iterates), shape, first_guess_shape, truth, truth_shape, truth_error, residual, profiles
    )


def _shape(psf: Array, result: Result, weight_sigma: float | None = None) -> Shape:
    return measure_shape(
        psf, result.settings.upsampling, weight_sigma=weight_sigma, pixel_scale=result.stamps.pixel_scale
    )
