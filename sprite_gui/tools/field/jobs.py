"""What the field tool shows, and the jobs that make it. No Qt here."""

from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import solver
from solver.data.stamps import Stamps
from solver.field.chips import open_chips
from solver.field.file import Field
from solver.field.mapping import Plan
from solver.field.maps import FieldMap
from solver.field.resume import Store
from solver.field.run import assemble, iterate_maps
from sprite_gui.session.state import State


@dataclass(frozen=True, eq=False)
class Subject:
    """Data that can be mapped. `frames` are by name, to draw behind their maps."""

    name: str
    data: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    frames: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, state: State) -> "Subject | None":
        """The workbench's frames; or its stamps, if they have positions and are all there is or have been edited."""
        stamps, frames = state.stamps, {each.frame.name: each.frame for each in state.fields}
        if frames and not (stamps is not None and _is_edited(stamps)):
            return cls(state.source.name, state.fields[0].data, state.source.options, frames)
        return None if stamps is None or stamps.positions is None else cls(state.source.name, stamps, {}, frames)


@dataclass(frozen=True, eq=False)
class Shown:
    """The maps that are done, and the share of the work. `finished` is there once all are."""

    maps: tuple[FieldMap, ...]
    frames: Mapping[str, Any] = field(default_factory=dict)
    share: float = 1.0
    finished: Field | None = None

    @classmethod
    def of(cls, finished: Field, frames: Mapping[str, Any]) -> "Shown":
        return cls(finished.maps, frames, finished=finished)


def make_maps(subject: Subject, plan: Plan, store: Store, scheduler: str | None) -> Generator[Shown, None, Shown]:
    """Yields often, so that it can be stopped at any time."""
    chips, failures = open_chips(subject.data, {**subject.options, "wings": None})
    with closing(iterate_maps(chips, plan, store, scheduler=scheduler)) as run:
        for progress in run:
            yield Shown(
                tuple(each for each in progress.outcomes if isinstance(each, FieldMap)), subject.frames, progress.share
            )
    return Shown.of(assemble(progress, failures), subject.frames)


def read_maps(path: Path) -> Shown:
    return Shown.of(solver.open_field(path), {})


def _is_edited(stamps: Stamps) -> bool:
    given = (stamps.centres, stamps.fluxes, stamps.noise, stamps.weights)
    return any(each is not None for each in given) or any(
        (stamps.exclude, stamps.keep, stamps.exclude_pixels, stamps.keep_pixels)
    )
