"""Results on disk: one zip file of JSON and ``.npy`` arrays, written atomically, never a pickle."""

import json
import platform
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..._common.files import PathLike, as_path, checked_target, replacing
from ._encoding import decode, encode

FORMAT_VERSION = 1
_SIGNATURE = "countfit"
_MANIFEST = "countfit.json"
_PACKAGES = ("countfit", "numpy", "scipy", "pandas", "scikit-learn", "numba")
# Everything that zipfile, json, NumPy and pandas raise on bytes that are not what they expect.
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
    MemoryError,
)


class DamagedFileError(ValueError):
    """The file cannot be read back whole."""


class Archive(NamedTuple):
    kind: str
    contents: dict[str, Any]
    versions: dict[str, str]


@cache
def _installed_versions() -> tuple[tuple[str, str], ...]:
    found = [("python", platform.python_version())]
    for name in _PACKAGES:
        try:
            found.append((name, metadata.version(name)))
        except metadata.PackageNotFoundError:
            found.append((name, "unknown"))
    return tuple(found)


def package_versions() -> dict[str, str]:
    """The versions of Python and of the packages that the numbers depend on."""
    return dict(_installed_versions())


def write_archive(path: PathLike, kind: str, contents: Mapping[str, Any]) -> None:
    """Replace ``path`` in one step, so that a reader finds the old file or the whole new one.

    ``contents`` may nest dicts, lists, tuples, scalars, arrays, indexes, Series and DataFrames.
    """
    arrays: list[np.ndarray] = []
    manifest = {
        "signature": _SIGNATURE,
        "format": FORMAT_VERSION,
        "kind": kind,
        "versions": package_versions(),
        "contents": encode(dict(contents), arrays),
    }
    try:
        decode(manifest["contents"], arrays.__getitem__)
    except _UNREADABLE as error:
        raise ValueError(f"Nothing was saved, since it could not be read back: {error}") from error
    with (
        replacing(as_path(path)) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_MANIFEST, json.dumps(manifest, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(path: PathLike) -> Archive:
    """Read what :func:`write_archive` wrote, verifying the checksum of every member."""
    with open(as_path(path), "rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["signature"] != _SIGNATURE:
                raise ValueError("wrong signature")
            if manifest["format"] <= FORMAT_VERSION:
                contents = decode(manifest["contents"], lambda name: _read_array(archive, name))
                return Archive(manifest["kind"], contents, manifest["versions"])
        except _UNREADABLE as error:
            raise DamagedFileError(
                f"{path} is damaged, or was not saved by countfit ({error})."
            ) from error
    raise ValueError(
        f"{path} has format {manifest['format']}, and this version of countfit reads formats up "
        f"to {FORMAT_VERSION}. Upgrade countfit to open it."
    )


def _read_array(archive: zipfile.ZipFile, number: int) -> np.ndarray:
    with archive.open(f"{number}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # zipfile verifies the checksum only on reaching the end of a member.
        if member.read(1):
            raise ValueError("an array is longer than its header says")
    return array


class SavedResult:
    """A result that can be saved: ``class Result(SavedResult, kind="name")``."""

    _kinds: ClassVar[dict[str, type["SavedResult"]]] = {}
    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls._kind = kind
            SavedResult._kinds[kind] = cls

    def _contents(self) -> dict[str, Any]:
        """What to store. By default the instance's public attributes."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        return cls(**contents)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the result to one file, which :func:`load_result` reads back exactly.

        Parameters
        ----------
        path : str or path
            The file, by convention ending in ``.countfit``. Its folder must exist.
        overwrite : bool, default=False
            Whether to replace a file that is already there.
        """
        write_archive(checked_target(path, None, overwrite), self._kind, self._contents())


def load_result(path: PathLike) -> Any:
    """Open a saved result of :func:`compare` or :func:`monte_carlo`.

    The file holds JSON and plain arrays, so opening it runs no code.

    Parameters
    ----------
    path : str or path
        A file written by the result's ``save`` method.

    Returns
    -------
    result
        Of the class that was saved, with the same numbers, types and indexes.

    Raises
    ------
    ValueError
        If the file is damaged, is not a countfit result, or needs a newer countfit.

    Examples
    --------
    >>> import tempfile
    >>> from countfit import CML, INAR, monte_carlo
    >>> study = monte_carlo(INAR(1).process(alpha1=0.5, lam=2.0), CML(), 100, 20, random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study.save(path := f"{folder}/study.countfit")
    ...     load_result(path).table.equals(study.table)
    True
    """
    if as_path(path).is_dir():
        raise IsADirectoryError(
            f"{path} is a folder, not a saved result. If it is a checkpoint, call monte_carlo "
            "with it again."
        )
    kind, contents, _ = read_archive(path)
    if kind not in SavedResult._kinds:
        raise ValueError(
            f"{path} holds a {kind!r}, which this version of countfit cannot open as a result."
        )
    try:
        return SavedResult._kinds[kind]._from_contents(contents)
    except (KeyError, TypeError) as error:
        raise DamagedFileError(f"{path} does not hold a whole result ({error}).") from error
