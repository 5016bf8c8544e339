"""Live mode: every change of the settings or the stamps starts a solve, in place of the one in hand."""

from sprite_gui.session.controller import Controller


class Live:
    """`follows_edit` is true while it starts a solve for a change of the stamps, which the user is still looking at."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._state = controller, controller.state
        self.follows_edit = self._is_edit = False
        # One action may change several fields, so the solve starts once that action is over.
        self._timer = controller.scheduler.timer(self._solve)
        self._state.events.live.connect(self._on_settings)
        self._state.events.settings.connect(self._on_settings)
        self._state.events.stamps.connect(self._on_stamps)

    @property
    def is_pending(self) -> bool:
        return self._timer.isActive()

    def _on_settings(self) -> None:
        self._is_edit = False
        self._timer.start(0)

    def _on_stamps(self) -> None:
        self._is_edit = True
        self._timer.start(0)

    def _solve(self) -> None:
        state = self._state
        if state.live and state.estimates is not None and (state.solving or state.result is None or state.is_outdated):
            self.follows_edit = self._is_edit
            self._controller.run(live=True)
            self.follows_edit = False
