"""Reading the user's data, as jobs for a worker thread."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import solver
from solver.base.errors import InputError
from solver.data.estimates import Estimates
from solver.data.settings import Settings
from solver.data.stamps import Stamps
from solver.io.read.frames import open_frames
from solver.io.write.result_file import is_result_file
from solver.pipeline import quick_estimates
from solver.result import Result
from sprite_gui.session.solving import Solution, restore
from sprite_gui.session.stars import StarField, find_fields, star_list
from sprite_gui.session.state import Source

# Metadata of a layer that our reader made: its files, which a workbench opens in its place.
PATHS = "sprite_paths"


@dataclass(frozen=True)
class Loaded:
    """What a source held. `problem` says why there are no stamps or no estimates, though there is a picture."""

    source: Source
    stamps: Stamps | None = None
    estimates: Estimates | None = None
    fields: tuple[StarField, ...] = ()
    solution: Solution | None = None
    settings: Settings | None = None
    problem: str = ""


def source_of(paths: Any, options: dict[str, Any] | None = None) -> Source:
    """The source for one path or several."""
    files = tuple(Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths))
    name = files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    return Source(name, files, {key: value for key, value in (options or {}).items() if value is not None})


def read(source: Source, data: Any, settings: Settings, chosen: Settings | None = None) -> Generator[str, None, Loaded]:
    """Read `data`, or the source's files if that is None. Yields a sentence on each slow part.

    A saved result brings its own settings in place of the window's, unless others were `chosen` for it.
    """

    if data is None and len(source.paths) == 1 and is_result_file(source.paths[0]):
        data = solver.open_result(source.paths[0])
    if isinstance(data, Result):
        settings = chosen or data.settings
        if not source.options:
            return Loaded(source, data.stamps, data.estimates, solution=restore(data), settings=settings)
        return _assessed(Loaded(source, solver.load(data.stamps, **source.options), settings=settings), settings)
    data = list(source.paths) if data is None else data
    frames = open_frames(data, **source.options)
    if not frames:
        return _assessed(Loaded(source, solver.load(data, **source.options)), settings)
    fields, stamps, problem = yield from find_fields(frames, data, source.options)
    return _assessed(Loaded(source, stamps, fields=fields, problem=problem), settings)


def cut_again(source: Source, fields: tuple[StarField, ...], size: int | None, settings: Settings) -> Loaded:
    """Cut stamps at the stars that the user has edited."""
    stars = star_list(fields)
    if not stars:
        return Loaded(source, fields=fields, problem="No stars are marked; click on a star in the frame to add it.")
    options = {name: value for name, value in source.options.items() if name not in ("origin", "max_stars")}
    source = replace(source, options=options | {"stars": stars, "size": size})
    return _assessed(Loaded(source, solver.load(fields[0].data, **source.options), fields=fields), settings)


def _assessed(loaded: Loaded, settings: Settings) -> Loaded:

    if loaded.stamps is None:
        return loaded
    try:
        return replace(loaded, estimates=quick_estimates(loaded.stamps, settings))
    except InputError as error:
        return replace(loaded, problem=str(error))
