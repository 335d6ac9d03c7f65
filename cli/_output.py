"""The files that a command writes: checked before the work, and moved into place after it."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from .._common.files import as_path, write_whole
from ._interrupts import SCRATCH_FOLDERS
from ._messages import tell
from ._options import Writing

DEFAULT_FOLDER = "countfit-output"


@dataclass
class Destination:
    """A folder, and what to do about names that are taken in it.

    With `numbered`, a later run writes ``comparison-2.png`` and so on; otherwise it is refused.
    """

    folder: Path
    overwrite: bool
    numbered: bool = False

    @classmethod
    def chosen(cls, out: str | None, overwrite: bool) -> "Destination":
        folder = as_path(DEFAULT_FOLDER if out is None else out)
        if out is None and (obstacle := _obstacle(folder)):
            folder = Path(tempfile.mkdtemp(prefix="countfit-"))
            tell(f"Cannot write to {DEFAULT_FOLDER}: {obstacle}. Using {folder} instead.")
        return cls(folder, overwrite, numbered=out is None)

    def subfolder(self, name: str) -> "Destination":
        """A new folder in this one, numbered if need be, for files that refer to each other."""
        folders = (self.folder / (name if n == 1 else f"{name}-{n}") for n in count(1))
        free = next(folder for folder in folders if self.overwrite or not os.path.lexists(folder))
        return Destination(free, self.overwrite)

    def check(self, names: Iterable[str]) -> None:
        """Raise now whatever would stop these files from being written."""
        if obstacle := _obstacle(self.folder):
            raise OSError(f"Cannot write to {self.folder}: {obstacle}. Choose another --out.")
        self._targets(list(names))

    @contextmanager
    def staged(self) -> Iterator[tuple[Path, list[Path]]]:
        """Yield a scratch folder to write to, and a list that then gets the files' final paths.

        A failure or an interrupt leaves the earlier output whole, and no partial file.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        written: list[Path] = []
        with tempfile.TemporaryDirectory(prefix=".countfit-", dir=self.folder) as scratch:
            SCRATCH_FOLDERS.append(scratch)
            yield Path(scratch), written
            names = sorted(os.listdir(scratch))
            written += self._claim(names)
            for name, target in zip(names, written, strict=True):
                write_whole(target, Path(scratch, name).read_bytes())

    def _claim(self, names: list[str]) -> list[Path]:
        """Creating the first file exclusively keeps two runs at once from taking the same names."""
        while True:
            targets = self._targets(names)
            try:
                for first in targets[:1]:
                    first.touch(exist_ok=self.overwrite)
            except FileExistsError:
                continue
            return targets

    def _targets(self, names: list[str]) -> list[Path]:
        plain = [self.folder / name for name in names]
        targets, numbers = plain, count(2)
        while self.numbered and not self.overwrite and any(map(os.path.lexists, targets)):
            number = next(numbers)
            targets = [path.with_stem(f"{path.stem}-{number}") for path in plain]
        for target in targets:
            if target.is_dir():
                raise IsADirectoryError(f"{target} is a folder, so no file can be written there.")
            if os.path.lexists(target) and not self.overwrite:
                raise FileExistsError(
                    f"{target} exists. Replace it with --overwrite, or choose another --out."
                )
        return targets


def _obstacle(folder: Path) -> str | None:
    """Why no file can be made in the folder, which need not exist yet."""
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not existing.is_dir():
        return f"{existing} is not a folder"
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        return error.strerror
    return None


def destination_for(
    options: Writing, names: Iterable[str], always: bool = False
) -> Destination | None:
    """The checked folder of a command that writes files `always`, or only if given ``--out``."""
    if options.out is None and not always:
        return None
    destination = Destination.chosen(options.out, options.overwrite)
    destination.check(names)
    return destination
