"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from os import PathLike
from pathlib import Path

from solver.base.errors import InputError, option
from solver.base.termination import tidy_on_sigterm

Steps = list[Callable[[], None]]
# The new files of the `all_or_none` block that is open, and what is to follow its success.
_together: ContextVar[tuple[list[Path], Steps] | None] = ContextVar("together", default=None)


def check_writable(path: str | PathLike[str], *, overwrite: bool) -> Path:
    """The file that writing to `path` would make, links followed, or the reason why it cannot be written."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if os.path.exists(target):
        if not target.is_file():
            raise InputError(f"{path} is a folder or a device; give the name of a file.")
        if not overwrite:
            raise InputError(f"{path} already exists; choose another name, or add {option('overwrite')}.")
    if not os.path.isdir(target.parent):
        raise InputError(f"The folder of {path} does not exist; make it, or choose another.")
    if not os.access(target.parent, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        raise InputError(f"{path} is read-only, or its folder is; choose another place.")
    return target


@contextmanager
def atomic_path(path: str | PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """A temporary path with the same suffix, not yet created, that replaces `path` if the block succeeds."""
    target = check_writable(path, overwrite=overwrite)
    temporary = target.with_name(f".part-{secrets.token_hex(6)}{Path(path).suffix}")
    with tidy_on_sigterm():
        try:
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            check_writable(path, overwrite=overwrite)  # it may have appeared in the meantime
            if target.exists():
                shutil.copymode(target, temporary)
            elif together := _together.get():
                together[0].append(target)
            os.replace(temporary, target)
        except OSError as error:
            raise InputError(
                f"{path} could not be written ({error.strerror or error}); free some space or choose another place."
            ) from error
        finally:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def all_or_none() -> Iterator[Steps]:
    """If the block fails, the new files that it wrote are removed, so that it can simply be run again.

    A block within another is part of it. Steps added to the list are taken once the outermost has succeeded.
    """
    if outer := _together.get():
        yield outer[1]
        return
    made: list[Path] = []
    afterwards: Steps = []
    token = _together.set((made, afterwards))
    with tidy_on_sigterm():
        try:
            yield afterwards
        except BaseException:
            for path in made:
                with suppress(OSError):
                    path.unlink()
            raise
        finally:
            _together.reset(token)
        for step in afterwards:
            step()


@contextmanager
def kept_anyway() -> Iterator[None]:
    """Files written here outlast the failure of an `all_or_none` block."""
    token = _together.set(None)
    try:
        yield
    finally:
        _together.reset(token)
