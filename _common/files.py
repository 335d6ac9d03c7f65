"""Writing one file, whole or not at all."""

import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


def checked_target(path: PathLike, suffixes: Collection[str] | None, overwrite: bool) -> Path:
    target = Path(path).expanduser()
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
    """A file that replaces `target` in one step, so that readers find the old one or all of it."""
    unfinished = target.with_name(f".countfit-{uuid.uuid4().hex}.tmp")
    try:
        with open(unfinished, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(unfinished, target)
    finally:
        unfinished.unlink(missing_ok=True)


def write_whole(target: Path, content: bytes) -> Path:
    with replacing(target) as file:
        file.write(content)
    return target
