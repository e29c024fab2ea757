"""Writing so that a kill, a power cut or a full disk leaves the old state or the new one."""

import errno
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

#: Work in progress has this ending, and can always be deleted.
PARTIAL = ".partial"


def write_file(path: Path, content: bytes) -> None:
    make_folder(path.parent)
    draft = _draft(path)
    try:
        _write_through(draft, content)
        draft.replace(path)
        _sync(path.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_folder(path: Path, files: Mapping[str, bytes]) -> None:
    """Make a folder of exactly these files, in place of any that is there.

    Two folders cannot trade places in one step. Between the steps, `standing` finds the old one.
    """
    draft = _draft(path)
    make_folder(path.parent)
    settle(path)
    draft.mkdir()
    try:
        for name, content in files.items():
            _write_through(draft / name, content)
        _sync(draft)
        if path.exists():
            path.rename(_former(path))
        draft.rename(path)
        _sync(path.parent)
    finally:
        settle(path)


def standing(path: Path) -> Path | None:
    """Where the folder is that `write_folder` last completed, if there is one."""
    return next((place for place in (path, _former(path)) if place.exists()), None)


def settle(path: Path) -> None:
    """Clear up after a `write_folder`, however far it got."""
    if standing(path) == _former(path):
        _former(path).rename(path)
        _sync(path.parent)
    for leftover in _former(path), _draft(path):
        shutil.rmtree(leftover, ignore_errors=True)


def make_folder(path: Path) -> None:
    missing = [folder for folder in (path, *path.parents) if not folder.exists()]
    path.mkdir(parents=True, exist_ok=True)
    for folder in missing:
        _sync(folder.parent)


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}{PARTIAL}")


def _former(path: Path) -> Path:
    return path.with_name(f".{path.name}.old")


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _sync(folder: Path) -> None:
    """A new name is on the disk only once its folder is."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:  # Windows and some network drives cannot do this
        if error.errno not in (errno.EACCES, errno.EBADF, errno.EINVAL, errno.ENOTSUP):
            raise
