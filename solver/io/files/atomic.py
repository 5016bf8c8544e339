"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from solver.base.errors import InputError, option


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
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        check_writable(path, overwrite=overwrite)  # it may have appeared in the meantime
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(
            f"{path} could not be written ({error.strerror or error}); free some space or choose another place."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
