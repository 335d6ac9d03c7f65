"""A folder of finished blocks, from which a study resumes."""

import re
import tempfile
import time
import uuid
import warnings
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.files import PathLike, as_path
from ...models import CountfitWarning
from .._saving._archive import DamagedFileError, package_versions, read_archive, write_archive
from ._replication_blocks import Block, Failure, Outcome, Panel
from ._revisions import REVISION, as_of, corrections
from ._study import Study

_KIND = "checkpoint part"
_PART_NAME = re.compile(r"countfit-[0-9a-f]{32}\.part")
_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0  # seconds between writes


class Checkpoint:
    """Each file, or part, holds its own design and seed and is never rewritten.

    Attributes
    ----------
    seed : int or None
        The seed asked for or, if that was None, the one that the folder was made with.
    finished : dict
        The outcome of each block that the folder held when it was opened, unless a correction to
        countfit has outdated it.
    """

    def __init__(self, folder: PathLike, study: Study, seed: int | None) -> None:
        self.folder = as_path(folder)
        self.seed = seed
        self.finished: dict[Block, Outcome] = {}
        self._study, self._design = study, study.fingerprints()
        self._unwritten: dict[Block, Outcome] = {}
        self._opened = self._written = time.monotonic()
        if self.folder.exists() and not self.folder.is_dir():
            raise NotADirectoryError(f"checkpoint must name a folder, and {folder} is a file.")
        self.folder.mkdir(parents=True, exist_ok=True)
        self._read_parts()

    def check_writable(self) -> None:
        """Fail before the work rather than after it."""
        try:
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise OSError(
                f"Cannot write a checkpoint in {self.folder}: {error.strerror}."
            ) from error

    def add(self, block: Block, outcome: Outcome) -> None:
        self._unwritten[block] = outcome
        now = time.monotonic()
        # Long runs write less often, which keeps the files few.
        pause = np.clip((now - self._opened) / 50, _SHORTEST_PAUSE, _LONGEST_PAUSE)
        if now - self._written >= pause:
            self.flush()

    def flush(self) -> None:
        if self._unwritten:
            contents = {"design": self._design, "seed": self.seed, "revision": REVISION}
            contents |= _pack(self._unwritten)
            self.folder.mkdir(parents=True, exist_ok=True)  # it may have been tidied away
            write_archive(self.folder / f"countfit-{uuid.uuid4().hex}.part", _KIND, contents)
            self._unwritten.clear()
            self._written = time.monotonic()

    def _read_parts(self) -> None:
        damaged: list[Path] = []
        upgraded: set[str] = set()
        outdated: dict[Block, list[str]] = {}
        causes_by_revision = cache(partial(corrections, self._study))
        for path in sorted(self.folder.iterdir()):
            if not (_PART_NAME.fullmatch(path.name) and path.is_file()):
                continue
            try:
                kind, contents, versions = read_archive(path)
            except DamagedFileError:
                damaged.append(path)
                continue
            if kind == _KIND:
                revision = contents.get("revision", 1)
                self._check_same_study(contents, revision)
                if causes := causes_by_revision(revision):
                    outdated |= dict.fromkeys(_unpack(contents), causes)
                    continue
                self.finished |= _unpack(contents)
                now = package_versions()
                upgraded |= {f"{name} {old}" for name, old in versions.items() - now.items()}
        for path in damaged:
            path.rename(path.with_suffix(".damaged"))
            _warn(
                f"{path} is damaged, so its replications are computed again. The file is kept, "
                "with the suffix .damaged."
            )
        # A longer study replaces a short last block by one that starts at the same replication.
        redone = {block[:3] for block in self.finished}
        if stale := [block for block in outdated if block[:3] not in redone]:
            _warn(
                f"The checkpoint in {self.folder} was made before corrections to countfit that "
                f"bear on this study ({'; '.join(outdated[stale[0]])}). Its replications are "
                "computed again with the same seed, so that old and new numbers are not mixed. "
                "The old parts are left as they are."
            )
        if upgraded:
            _warn(
                f"The checkpoint in {self.folder} was made with other versions "
                f"({', '.join(sorted(upgraded))}), so the numbers may differ from a fresh run's."
            )

    def _check_same_study(self, contents: dict[str, Any], revision: int) -> None:
        design, then = self._design, as_of(self._study, revision)
        if contents["design"] != design and then is not self._study:
            design = then.fingerprints()
        differing = sorted({name for name, _ in contents["design"].items() ^ design.items()})
        if self.seed is not None and self.seed != contents["seed"]:
            differing.append(f"random_state (it was {contents['seed']})")
        if differing:
            raise ValueError(
                f"The checkpoint in {self.folder} belongs to another study, which differs in "
                f"{' and '.join(differing)}. Name another folder, or repeat the original call; "
                "only n_reps, n_obs and n_jobs may change."
            )
        self.seed = contents["seed"]


def _warn(message: str) -> None:
    warnings.warn(message, CountfitWarning, stacklevel=5)


def _pack(outcomes: Mapping[Block, Outcome]) -> dict[str, Any]:
    """One flat array for all panels: a zip member for each would cost more than the fits."""
    blocks = [
        [
            list(block),
            [[*key, list(panel.labels)] for key, panel in outcome.panels.items()],
            [list(failure) for failure in outcome.failures],
        ]
        for block, outcome in outcomes.items()
    ]
    values = [p.values.ravel() for outcome in outcomes.values() for p in outcome.panels.values()]
    return {"blocks": blocks, "values": np.concatenate([np.empty(0), *values])}


def _unpack(contents: dict[str, Any]) -> dict[Block, Outcome]:
    outcomes, end = {}, 0
    for position, layout, failures in contents["blocks"]:
        block = Block(*position)
        outcome = outcomes[block] = Outcome(failures=[Failure(*failure) for failure in failures])
        for quantity, name, labels in layout:
            start, end = end, end + block.size * len(labels)
            values = contents["values"][start:end].reshape(block.size, len(labels))
            outcome.panels[quantity, name] = Panel(labels, values)
    return outcomes
