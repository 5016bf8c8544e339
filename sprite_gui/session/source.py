"""Where the data on show came from. No Qt here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sprite_gui.session.stars import StarField


@dataclass(frozen=True, eq=False)
class Source:
    """Files, or `data` that were handed over in memory. With `is_copy`, they can be had again at a click."""

    name: str = ""
    paths: tuple[Path, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    data: Any = field(default=None, repr=False)
    is_copy: bool = False


class Origin(NamedTuple):
    """What gave one set of stamps. Marking a star or changing an option makes a new one."""

    source: Source
    fields: tuple[StarField, ...]
