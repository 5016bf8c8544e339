"""Everything the window shows, as plain values with change events. No Qt here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

from psygnal import SignalGroupDescriptor

from solver.checks.uncertainty import Spread
from solver.data.estimates import Estimates
from solver.data.settings import Settings
from solver.data.stamps import Stamps
from solver.result import Result
from sprite_gui.session.history import Run
from sprite_gui.session.solving import Solution
from sprite_gui.session.stars import StarField


@dataclass(frozen=True, eq=False)
class Source:
    """Where the stamps came from. `paths` is empty for data handed over in memory."""

    name: str = ""
    paths: tuple[Path, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Question:
    """A choice that the user must make before `source` can be read: a value for the load option `option`."""

    source: Source
    option: str
    choices: tuple[Any, ...]


@dataclass(frozen=True)
class Status:
    """A sentence on what is happening. `progress` runs from 0 to 1, and is None where it is not known.

    "info" is about the result in hand, and gives way when that is outdated. "news" does not.
    """

    text: str = ""
    kind: Literal["info", "news", "busy", "error"] = "info"
    progress: float | None = None


@dataclass(eq=False)
class State:
    """Assigning to a field emits `events.<field>`. Only the main thread assigns, and values are never mutated.

    Attributes:
        source: The origin of the data on show. It changes last when new data arrive.
        requested: The files last asked for, whether or not they could be read.
        fields: The frames that the stamps were cut from, if any, with their stars.
        stamps: The stamps, with the user's edits.
        estimates: The newest estimates for these stamps, with the user's later edits marked in.
        solution: The frames of the running or last solve.
        result: The last finished or stopped solve. It outlives later edits; see `is_outdated`.
        spread: The error bars of `result`, once they have been asked for.
        spread_progress: From 0 to 1 while they are worked out.
        history: The runs on these data, oldest first.
        live: Whether every change starts a solve.
        selected: The index of the highlighted stamp.
    """

    events: ClassVar[SignalGroupDescriptor] = SignalGroupDescriptor()

    source: Source = field(default_factory=Source)
    requested: Source = field(default_factory=Source)
    question: Question | None = None
    fields: tuple[StarField, ...] = ()
    stamps: Stamps | None = None
    settings: Settings = field(default_factory=Settings)
    estimates: Estimates | None = None
    solution: Solution | None = None
    result: Result | None = None
    spread: Spread | None = None
    spread_progress: float | None = None
    history: tuple[Run, ...] = ()
    live: bool = False
    selected: int | None = None
    solving: bool = False
    status: Status = field(default_factory=Status)

    @property
    def solution_spread(self) -> Spread | None:
        """The error bars of the solution on show. A running solve has none."""
        return self.spread if self.solution is not None and self.solution.result is self.result else None

    @property
    def is_outdated(self) -> bool:
        """Whether the stamps or settings have changed since the result was made."""
        result = self.result
        return result is not None and (result.stamps is not self.stamps or result.settings != self.settings)
