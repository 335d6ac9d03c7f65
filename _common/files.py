"""Writing one file, whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """A user's path, with ``~`` standing for the home folder."""
    return Path(os.path.expanduser(path))


def checked_target(path: PathLike, suffixes: Collection[str] | None, overwrite: bool) -> Path:
    target = as_path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; name a file to save to.")
    if suffixes is not None and target.suffix.lower() not in suffixes:
        raise ValueError(f"The name must end in one of {', '.join(suffixes)}; got {target.name!r}.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {target}: there is no folder {target.parent}.")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists; pass overwrite=True to replace it.")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A file that replaces `target` in one step, so that readers find the old one or all of it.

    A symbolic link stays, and its file is replaced. The new file has the old one's mode and group.
    """
    if target.exists() and not target.is_file():  # a device or a pipe
        with open(target, "wb") as file:
            yield file
        return
    target = Path(os.path.realpath(target))
    unfinished = target.with_name(f".countfit-{uuid.uuid4().hex}.tmp")
    try:
        with open(unfinished, "xb") as file:
            _copy_permissions(target, unfinished)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(unfinished, target)
    finally:
        unfinished.unlink(missing_ok=True)


def _copy_permissions(old: Path, new: Path) -> None:
    # There may be no old file, and some file systems have no groups or modes.
    with suppress(OSError, AttributeError):
        os.chown(new, -1, old.stat().st_gid)
    with suppress(OSError):
        shutil.copymode(old, new)


def write_whole(target: Path, content: bytes) -> Path:
    with replacing(target) as file:
        file.write(content)
    return target
