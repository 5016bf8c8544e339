"""The whole mapping: a task for each frame, then one for each of its nodes."""

import hashlib
import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from solver.base.errors import InputError, option
from solver.base.threads import on_one_thread
from solver.data.settings import Settings
from solver.field.chips import Chip, open_chips
from solver.field.file import Field, open_field, output_paths
from solver.field.maps import FieldMap
from solver.field.nodes import Node, solve_node
from solver.field.resume import Store
from solver.field.schedulers import Job, run_locally, run_on_cluster
from solver.field.survey import Outline, Survey, survey_stars
from solver.io.files.atomic import check_writable
from solver.io.read.options import MAP_OPTIONS
from solver.io.read.sources import list_sources

MAX_GRID_SIDE = 32
# For the progress bar: a frame's survey takes about as long as this many nodes.
SURVEY_COST = 6


@dataclass(frozen=True)
class Plan:
    """Everything but the data that decides the outcome."""

    settings: Settings
    grid: tuple[int, int]
    radius: float | None

    def __post_init__(self) -> None:
        if not isinstance(self.settings, Settings):
            raise InputError(f"The settings are {self.settings!r}; give a solver.Settings.")
        sides: Any = tuple(self.grid) if np.iterable(self.grid) else ()
        whole = len(sides) == 2 and all(isinstance(side, Integral) for side in sides)
        if not whole or not (sides == (1, 1) or all(2 <= side <= MAX_GRID_SIDE for side in sides)):
            raise InputError(
                f"{option('grid')} needs two whole numbers from 2 to {MAX_GRID_SIDE}, or 1 and 1; "
                "photutils takes no single row or column of nodes."
            )
        radius: Any = self.radius
        if radius is not None and not (isinstance(radius, Real) and 0 < float(radius) < math.inf):
            raise InputError(f"{option('radius')} is {radius!r}; give a positive number of pixels.")
        object.__setattr__(self, "grid", tuple(map(int, sides)))
        object.__setattr__(self, "radius", None if radius is None else float(radius))


@dataclass(frozen=True, eq=False)
class PartialMap:
    """One chip's map so far. A node is None until it is finished."""

    nodes: tuple[Node | None, ...]
    outline: Outline | None = None
    survey: Callable[[], Survey] | None = field(default=None, repr=False)
    failure: str = ""

    @property
    def share_done(self) -> float:
        done = SURVEY_COST * (self.outline is not None) + sum(node is not None for node in self.nodes)
        return 1.0 if self.failure else done / (SURVEY_COST + len(self.nodes))


def map_field(
    source: Any,
    settings: Settings | None = None,
    *,
    grid: tuple[int, int] = (4, 4),
    radius: float | None = None,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Field:
    """Recover the PSF at each node of a grid over each frame. A frame that fails is listed, and the rest go on.

    Args:
        source: Frames, or stamps with positions: anything that `load` takes, with its `options`.
        settings: Those of each node's solve.
        grid: The number of nodes as (rows, columns), from corner to corner.
        radius: Of each node's neighbourhood, in pixels. By default, the one that best predicts left-out stars.
        output: Save the field there. Finished work is kept beside it meanwhile, so an interrupted call resumes.
        overwrite: Replace an output that exists.
        workers: The number of local processes; by default one for each core.
        scheduler: The address of a dask.distributed scheduler to use instead.
        progress: Called with the share done, from 0 to 1, whenever it grows.
    """
    plan = Plan(Settings() if settings is None else settings, grid, radius)
    if workers is not None and (scheduler is not None or not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"{option('workers')} needs a whole number from 1, and cannot go with {option('scheduler')}.")
    store = None
    if output is not None:
        target = check_writable(output, overwrite=overwrite)
        store = Store(target.with_name(f"{target.name}.parts"))
    chips, failures = open_chips(source, options)
    if output is not None:
        _check_outputs(
            output_paths(output, len(chips)), [source, *map(options.get, ("stars", *MAP_OPTIONS))], overwrite
        )
    maps: tuple[PartialMap, ...] = ()
    told = -1.0
    with closing(iterate_maps(chips, plan, store, workers, scheduler)) as run:
        for maps in run:
            if progress is not None and (share := share_done(maps)) > told:
                progress(told := share)
    finished = assemble(maps, plan, failures)
    if output is None or store is None:
        return finished
    finished.save(output, overwrite=overwrite)
    store.clear()
    return open_field(output)


def iterate_maps(
    chips: list[Chip], plan: Plan, store: Store | None = None, workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[PartialMap, ...], None, None]:
    """The maps so far, several times a second. Close it to stop the workers."""
    maps = [PartialMap((None,) * math.prod(plan.grid))] * len(chips)
    keys: list[str] = []
    jobs: dict[str, Job] = {}
    for number, chip in enumerate(chips):
        key, maps[number] = _recall(chip, plan, store, maps[number])
        keys.append(key)
        jobs |= _jobs_for(number, chip, plan, maps[number])
        yield tuple(maps)
    if not jobs:
        return
    with closing(run_locally(jobs, workers) if scheduler is None else run_on_cluster(jobs, scheduler)) as arrivals:
        for arrival in arrivals:
            if arrival is not None:
                number, index = map(int, arrival[0].split()[1:])
                maps[number] = _with_result(maps[number], index, arrival[1], store, keys[number])
            yield tuple(maps)


def share_done(maps: tuple[PartialMap, ...]) -> float:
    return sum(each.share_done for each in maps) / len(maps)


def assemble(maps: tuple[PartialMap, ...], plan: Plan, failures: list[str]) -> Field:
    """The field of finished maps. With no map at all it is an error."""
    whole, failures = [], list(failures)
    for each in maps:
        nodes = tuple(node for node in each.nodes if node is not None)
        if each.failure or each.outline is None or each.survey is None:
            failures.append(each.failure)
        elif all(node.flag for node in nodes):
            failures.append(f"No node of {each.outline.name} has a PSF ({nodes[0].flag}).")
        else:
            whole.append(FieldMap(plan.settings, nodes, each.outline, each.survey))
    if not whole:
        raise InputError(failures[0] if len(failures) == 1 else f"All {len(failures)} frames failed. {failures[0]}")
    return Field(tuple(whole), tuple(failures))


def _check_outputs(paths: list[Path], inputs: list[Any], overwrite: bool) -> None:
    """Refuse before the work starts, and never write over the data."""
    entries = [entry for given in inputs for entry in (given if isinstance(given, list | tuple) else [given])]
    named = [entry for entry in entries if isinstance(entry, str | PathLike)]
    read = {path.resolve() for path in list_sources(named)} if named else set()
    for path in paths:
        if check_writable(path, overwrite=overwrite) in read:
            raise InputError(f"{path} is also an input; choose another name for the output.")


def _recall(chip: Chip, plan: Plan, store: Store | None, empty: PartialMap) -> tuple[str, PartialMap]:
    """The chip's key in the store, and what an earlier run finished of it."""
    if store is None:
        return "", empty
    try:
        key = hashlib.sha256(f"{version('napari-sprite')} {plan!r} {chip.digest()}".encode()).hexdigest()
    except InputError as error:
        return "", replace(empty, failure=str(error))
    found = replace(empty, nodes=tuple(store.find_node(key, k) for k in range(len(empty.nodes))))
    if (survey := store.find_survey(key)) is not None:
        found = replace(found, outline=survey.outline, survey=partial(store.read_survey, key))
    return key, found


def _jobs_for(number: int, chip: Chip, plan: Plan, known: PartialMap) -> dict[str, Job]:
    """Jobs are named by their kind, their chip and their node, which is -1 for the survey."""
    waiting = [k for k, node in enumerate(known.nodes) if node is None]
    if known.failure or (known.survey is not None and not waiting):
        return {}
    first = f"survey {number} -1"
    # A cluster's workers may not see the store, so a finished survey travels with its job.
    jobs = {first: Job(_survey, (chip, plan)) if known.survey is None else Job(_same, (known.survey(),))}
    return jobs | {f"node {number} {k}": Job(_node, (k, plan), after=first) for k in waiting}


def _with_result(
    known: PartialMap, index: int, result: Survey | Node | str, store: Store | None, key: str
) -> PartialMap:
    if isinstance(result, str):
        return replace(known, failure=result)
    if isinstance(result, Node):
        if store is not None:
            store.save_node(key, index, result)
        return replace(known, nodes=(*known.nodes[:index], result, *known.nodes[index + 1 :]))
    if known.survey is not None:
        return known
    if store is None:
        return replace(known, outline=result.outline, survey=partial(_same, result))
    store.save_survey(key, result)
    return replace(known, outline=result.outline, survey=partial(store.read_survey, key))


def _same(survey: Survey) -> Survey:
    return survey


def _survey(chip: Chip, plan: Plan) -> Survey | str:
    """A failure is a value, since an error would end the other frames' tasks too."""
    try:
        grid = chip.grid(plan.grid)
        return _repeatably(lambda: survey_stars(chip.name, chip.cut(), grid, plan.settings, plan.radius))
    except InputError as error:
        return str(error) if chip.name in str(error) else f"{chip.name}: {error}"
    except (np.linalg.LinAlgError, MemoryError) as error:
        return f"{chip.name} could not be mapped ({type(error).__name__}); check its stars, or use fewer."


def _node(survey: Survey | str, index: int, plan: Plan) -> Node | str:
    return survey if isinstance(survey, str) else _repeatably(partial(solve_node, survey, index, plan.settings))


def _repeatably(work: Callable[[], Any]) -> Any:
    """With linear algebra on one thread, so that no digit depends on a worker's cores."""
    return next(on_one_thread(work() for _ in range(1)))
