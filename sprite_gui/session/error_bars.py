"""Works out the error bars of the current result, on request."""

from collections.abc import Generator

from solver.checks.uncertainty import Spread, iterate_uncertainty
from solver.result import Result
from sprite_gui.session.controller import Controller


def _job(result: Result) -> Generator[float, None, Spread]:

    return (yield from iterate_uncertainty(result))


class ErrorBars:
    """Fills `state.spread`, and empties it when the result changes. A new solve stops the work."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._state = controller, controller.state
        self._runner = controller.new_runner(self._on_error)
        self._state.events.result.connect(self._forget)
        self._state.events.solving.connect(self._on_solving)

    def start(self) -> None:
        state = self._state
        if state.result is not None and state.spread is None and not (state.solving or self._runner.is_running):
            state.spread_progress = 0.0
            self._runner.start(_job(state.result), on_yield=self._on_progress, on_return=self._on_spread)

    def stop(self) -> None:
        self._runner.cancel()
        self._state.spread_progress = None

    def toggle(self) -> None:
        if self._state.spread_progress is None:
            self.start()
        else:
            self.stop()

    def _on_progress(self, progress: float) -> None:
        self._state.spread_progress = round(progress * 20) / 20

    def _on_spread(self, spread: Spread) -> None:
        self._state.spread = spread
        self._state.spread_progress = None

    def _on_error(self, error: BaseException) -> None:
        self.stop()
        self._controller.report(error)

    def _on_solving(self, is_solving: bool) -> None:
        if is_solving:
            self.stop()

    def _forget(self) -> None:
        self.stop()
        self._state.spread = None
