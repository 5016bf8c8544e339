"""Turns the user's actions into jobs, and their outcomes into changes of the state."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from solver.base.ambiguity import AmbiguousInput
from solver.base.arrays import Array
from solver.base.errors import InputError, option
from solver.data.estimates import Estimates
from solver.data.settings import Settings
from solver.data.stamps import Stamps
from solver.field.file import is_field_file
from solver.result import Result
from sprite_gui.saving import Export
from sprite_gui.session import edits, loading, solving
from sprite_gui.session.history import Run, remember
from sprite_gui.session.loading import Loaded
from sprite_gui.session.solving import Progress, Solution
from sprite_gui.session.state import Question, Source, State, Status
from sprite_gui.session.worker import Runner, call, sentence

# Measuring the skipped iterates would compete with painting the result.
MEASURE_AFTER_MILLISECONDS = 250
MAX_UNDOS = 20
STAGE_TEXT = {
    "estimates": "Estimating centroids, fluxes and noise…",
    "first guess": "Making the first guess…",
    "recovery": "Recovering the PSF…",
}


class Controller(QObject):
    """Every method returns at once. What comes of it, errors included, arrives through `state`."""

    field_opened = Signal(object)

    def __init__(self, state: State, parent: QObject) -> None:
        super().__init__(parent)
        self.state = state
        self._loader = Runner(self, self._on_load_error)
        self._solver = Runner(self, self._on_solve_error)
        self._measurer = Runner(self, self.report)
        self._measure_timer = QTimer(self)
        self._measure_timer.setSingleShot(True)
        self._measure_timer.timeout.connect(self._measure)
        self._saver = Runner(self, self.report)
        self._solve_when_loaded = False
        self._requested_data: Any = None
        self._started, self._note = 0.0, ""
        self._undos: deque[tuple[dict[str, Any], Estimates]] = deque(maxlen=MAX_UNDOS)
        self._progress: Progress | None = None
        self._finished: Solution | None = None

    @property
    def is_busy(self) -> bool:
        return self._measure_timer.isActive() or any(runner.is_running for runner in self.findChildren(Runner))

    @property
    def can_undo(self) -> bool:
        return bool(self._undos)

    def new_runner(self) -> Runner:
        """A runner whose errors appear in the window, and whose job is dropped when the window closes."""
        return Runner(self, self.report)

    def report(self, error: BaseException) -> None:
        self.state.status = Status(sentence(error), "error")

    def open(
        self,
        paths: Any,
        options: dict[str, Any] | None = None,
        *,
        solve: bool = False,
        settings: Settings | None = None,
    ) -> None:
        """Open files with the options of `solver.load`. If that fails, the data on show stay.

        `settings` take the place of those in a saved result.
        """
        source = loading.source_of(paths, options)
        if len(source.paths) != 1 or not is_field_file(source.paths[0]):
            self._read(source, None, solve, settings)
        elif idle := [*source.options, *["solve"] * solve]:
            self.report(InputError(f"{option(idle[0])} cannot be used, since {source.name} is a finished map."))
        else:
            self.field_opened.emit(source.paths[0])

    def open_data(self, data: Any, name: str, *, solve: bool = False) -> None:
        """Open stamps, a result or an array that is already in memory."""
        self._read(Source(name), data, solve)

    def reopen(self, options: dict[str, Any]) -> None:
        """Read the source last asked for again, with other options."""
        self._read(replace(self.state.requested, options=options), self._requested_data, self._solve_when_loaded)

    def answer(self, value: Any) -> None:
        """Settle `state.question`."""
        if (question := self.state.question) is not None:
            self.reopen({**question.source.options, question.option: value})

    def set_stars(self, frame: int, positions: Array) -> None:
        """Replace the stars of one frame, and cut the stamps again."""
        state = self.state
        fields = list(state.fields)
        fields[frame] = replace(fields[frame], stars=positions)
        state.fields = tuple(fields)
        size = state.source.options.get("size") if state.stamps is None else max(state.stamps.data.shape[1:])
        state.status = Status("Cutting stamps…", "busy")
        job = call(loading.cut_again, state.source, state.fields, size, state.settings)
        self._loader.start(job, on_return=self._on_loaded)

    def edit(self, change: Callable[..., tuple[Stamps, Estimates]], *arguments: Any) -> None:
        """Apply a function like those of `sprite_gui.session.edits` to the stamps and their estimates."""
        state = self.state
        if state.stamps is not None and state.estimates is not None:
            try:
                stamps, estimates = change(state.stamps, state.estimates, *arguments)
            except InputError as error:
                self.report(error)
                return
            if stamps is not state.stamps:
                self._undos.append(({name: getattr(state.stamps, name) for name in edits.FIELDS}, state.estimates))
                state.stamps, state.estimates = stamps, estimates

    def undo(self) -> None:
        """Take back the last edit."""
        if self._undos and self.state.stamps is not None:
            values, estimates = self._undos.pop()
            self.state.stamps, self.state.estimates = replace(self.state.stamps, **values), estimates

    def run(self, *, live: bool = False) -> None:
        """Solve with the current stamps and settings, in place of any solve in hand."""
        state = self.state
        if self._loader.is_running:
            self._solve_when_loaded = True
        elif state.stamps is not None:
            self._stop_measuring()
            self._started, self._progress, self._note = time.perf_counter(), None, "live" * live
            job = solving.solve(state.stamps, state.settings, state.result)
            self._solver.start(job, on_yield=self._on_progress, on_return=self._on_solved)
            state.status = Status("Solving…", "busy", 0.0)
            state.solving = True

    def stop(self) -> None:
        """End the solve at once. Its last iterate becomes the result."""
        state = self.state
        if not state.solving:
            return
        progress = self._solver.cancel() or self._progress
        state.solving = False
        if progress is None:
            state.status = Status("Stopped before the first iterate.")
        else:
            text = f"Stopped at step {progress.iterates[-1].number}; that iterate is kept."
            state.status = Status(text, "busy", progress.step.progress)
            self._solver.start(call(progress.describe), on_return=partial(self._finish, text=text, note="stopped"))

    def show_result(self, result: Result) -> None:
        """Bring back an earlier result, with its stamps and settings."""
        job = call(solving.restore, result)
        source, fields = self.state.source, self.state.fields

        def show(solution: Solution) -> None:
            self._on_loaded(Loaded(source, result.stamps, result.estimates, fields, solution, result.settings))

        self._loader.start(job, on_return=show)

    def save(self, export: Export, path: Path, *, overwrite: bool = False) -> None:
        if self.state.result is None:
            return

        def announce(_: None) -> None:
            self.state.status = Status(
                f"Saved {path}" + ". The Python that opens it is on the clipboard." * bool(export.python), "news"
            )

        self.state.status = Status(f"Saving {path.name}…", "busy")
        job = call(export.write, self.state.result, self.state.spread, path, overwrite=overwrite)
        self._saver.start(job, on_return=announce)

    def cancel_all(self) -> None:
        """Drop every job."""
        self._measure_timer.stop()
        for runner in self.findChildren(Runner):
            runner.cancel()
        self.state.spread_progress = None
        self.state.solving = False
        if self.state.status.kind == "busy":
            self.state.status = Status("Stopped.")

    def _read(self, source: Source, data: Any, solve: bool, settings: Settings | None = None) -> None:
        state = self.state
        self._solve_when_loaded, self._requested_data = solve, data
        state.question = None
        state.requested = source
        state.status = Status(f"Reading {source.name}…", "busy")
        job = loading.read(source, data, state.settings, settings)
        self._loader.start(job, on_yield=self._on_load_progress, on_return=self._on_loaded)

    def _on_load_progress(self, text: str) -> None:
        self.state.status = Status(text, "busy")

    def _on_load_error(self, error: BaseException) -> None:
        if isinstance(error, AmbiguousInput):
            self.state.question = Question(self.state.requested, error.option, error.choices)
            self.state.status = Status(f"{error.problem}; choose under step 1.", "error")
        else:
            self._solve_when_loaded = False
            self.report(error)

    def _on_loaded(self, loaded: Loaded) -> None:
        state = self.state
        self._solver.cancel()
        self._stop_measuring()
        self._progress = self._finished = None
        self._undos.clear()
        is_new = loaded.source is not state.source
        if is_new:
            state.history = ()
        state.solving = False
        state.selected = state.result = state.solution = state.estimates = None
        state.fields = loaded.fields
        state.stamps = loaded.stamps
        state.estimates = loaded.estimates
        state.source = loaded.source
        solve, self._solve_when_loaded = self._solve_when_loaded, False
        if loaded.settings is not None:
            state.settings = loaded.settings
        if loaded.solution is not None:
            self._finish(
                loaded.solution, "Restored the result, with its stamps and settings.", "opened" if is_new else None
            )
        if loaded.problem:
            state.status = Status(loaded.problem, "error")
        elif solve:
            self.run()
        elif loaded.solution is None:
            state.status = Status("Ready. Press Run to recover the PSF.")

    def _on_progress(self, progress: Progress) -> None:
        self._progress = progress
        if progress.solution is not None:
            self.state.solution = progress.solution
            # Each change of the status is painted, which the solve has to wait for.
            self.state.status = Status(STAGE_TEXT[progress.step.stage], "busy", round(progress.step.progress * 25) / 25)

    def _on_solved(self, solution: Solution) -> None:
        seconds = time.perf_counter() - self._started
        used = solution.result.used
        self._finish(solution, f"Done in {seconds:.2f} s, from {used.sum():,} of {len(used):,} stamps.", self._note)

    def _on_solve_error(self, error: BaseException) -> None:
        self.state.solution = self._finished
        self.state.solving = False
        self.report(error)

    def _finish(self, solution: Solution, text: str, note: str | None) -> None:
        """Make a solution the result. With a `note` it is a new run, and enters the history."""
        state = self.state
        self._progress = None
        state.solution = self._finished = solution
        if solution.result.stamps is state.stamps:
            state.estimates = solution.result.estimates
        state.result = solution.result
        if note is not None:
            seconds = math.nan if note == "opened" else time.perf_counter() - self._started
            state.history = remember(state.history, Run.of(solution, seconds, note))
        state.status = Status(text)
        self._measure_timer.start(MEASURE_AFTER_MILLISECONDS)
        state.solving = False

    def _measure(self) -> None:
        solution = self._finished
        if solution is not None and any(iterate.shape is None for iterate in solution.iterates):
            self._measurer.start(solving.measure_remaining(solution), on_return=self._on_measured)

    def _stop_measuring(self) -> None:
        self._measure_timer.stop()
        self._measurer.cancel()

    def _on_measured(self, solution: Solution) -> None:
        self.state.solution = self._finished = solution
