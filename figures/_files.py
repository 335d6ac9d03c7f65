"""Writing one file, whole or not at all."""

import os
import tempfile
from collections.abc import Collection
from pathlib import Path

PathLike = str | os.PathLike[str]


def checked_target(path: PathLike, suffixes: Collection[str], overwrite: bool) -> Path:
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; name a file to save to.")
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"The name must end in one of {', '.join(suffixes)}; got {target.name!r}.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {target}: there is no folder {target.parent}.")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists; pass overwrite=True to replace it.")
    return target


def write_whole(target: Path, content: bytes) -> Path:
    with tempfile.TemporaryDirectory(prefix=".countfit-", dir=target.parent) as folder:
        draft = Path(folder, "draft")
        draft.write_bytes(content)
        os.replace(draft, target)
    return target
