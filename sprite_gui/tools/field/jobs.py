"""What the field tool shows, and the jobs that make it. No Qt here."""

from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import solver
from solver.field.chips import open_chips
from solver.field.file import Field
from solver.field.mapping import Plan
from solver.field.maps import FieldMap
from solver.field.resume import Store
from solver.field.run import assemble, iterate_maps
from sprite_gui.session.edited_chip import edited
from sprite_gui.session.star_edits import StarEdits, edits_of
from sprite_gui.session.state import State


@dataclass(frozen=True, eq=False)
class Subject:
    """Data that can be mapped. `frames` are by name, to draw behind their maps."""

    name: str
    data: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    frames: Mapping[str, Any] = field(default_factory=dict)
    edits: tuple[StarEdits, ...] = ()

    @classmethod
    def of(cls, state: State) -> "Subject | None":
        """The workbench's frames with their stars' edits, or else its stamps if they have positions."""
        stamps, frames = state.stamps, {each.frame.name: each.frame for each in state.fields}
        if frames:
            edits = state.set_aside + (() if stamps is None else edits_of(stamps, is_cut=True))
            return cls(state.source.name, state.fields[0].data, state.source.of_frames.options, frames, edits)
        return None if stamps is None or stamps.positions is None else cls(state.source.name, stamps)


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
    chips = [edited(chip, subject.edits) for chip in chips]
    with closing(iterate_maps(chips, plan, store, scheduler=scheduler)) as run:
        for progress in run:
            yield Shown(
                tuple(each for each in progress.outcomes if isinstance(each, FieldMap)), subject.frames, progress.share
            )
    return Shown.of(assemble(progress, failures), subject.frames)


def read_maps(path: Path) -> Shown:
    return Shown.of(solver.open_field(path), {})
