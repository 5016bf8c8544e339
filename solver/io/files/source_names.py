"""Naming a saved file's inputs without the folders of the user's machine, and finding them again."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Any


def file_name(source: str) -> str:
    """The last part of a path from any system."""
    return PureWindowsPath(source).name


def sources_to_notes(sources: Sequence[str], saved_as: str | PathLike[str]) -> dict[str, list[str]]:
    """Paths from the saved file's folder. An input outside it has its name, and a tag in place of its folder."""
    folder, names, tags = _folder_of(saved_as), [], []
    for source in map(Path, sources):
        own = Path(os.path.realpath(source.parent))
        is_inside = source.is_absolute() and own.is_relative_to(folder)
        names.append((own / source.name).relative_to(folder).as_posix() if is_inside else file_name(str(source)))
        was_lost = source.parent.name.startswith("folder-") and not source.is_absolute()
        tags.append("" if is_inside else source.parent.name if was_lost else _tag(own))
    return {"sources": names, "source_folders": tags}


def sources_from_notes(notes: Mapping[str, Any], saved_as: Path) -> list[str]:
    """Whole paths. An input that is not found keeps its tag as a folder, which tells it from its namesakes."""
    if "source_folders" not in notes:
        return list(notes.get("sources", ()))
    folder, tags = _folder_of(saved_as), notes["source_folders"]
    near = _folders_near(folder) if any(tags) else {}
    found = []
    for name, tag in zip(notes["sources"], tags, strict=True):
        places = [each / name for each in (near.get(tag), folder) if each]
        found.append(str(next((each for each in places if not tag or os.path.exists(each)), Path(tag, name))))
    return found


def _folder_of(path: str | PathLike[str]) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path))).parent


def _tag(folder: Path) -> str:
    return f"folder-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]}"


def _folders_near(folder: Path) -> dict[str, Path]:
    """By their tags: the folders above and beside this one, and the working folder with those in it."""
    near = [folder, *folder.parents]
    with suppress(OSError):
        near += [Path.cwd(), *Path.cwd().iterdir()]
    with suppress(OSError):
        near += folder.parent.iterdir()
    return {_tag(each): each for each in near}
