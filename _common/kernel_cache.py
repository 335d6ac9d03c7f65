"""Compiled kernels on disk. A cache that cannot be read or written costs time, never a fit."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache


class KernelCache(FunctionCache):
    """Numba's cache of one function, with a tally of the steps that it has run interpreted."""

    def __init__(self, function: Callable[..., Any], callees: list[Callable[..., Any]]) -> None:
        super().__init__(function)
        # Numba itself watches only the function's own file.
        others = {each.__code__.co_filename for each in callees} - {function.__code__.co_filename}
        if others:
            stamps = [sha256(Path(name).read_bytes()).digest() for name in sorted(others)]
            index: Any = self._cache_file
            index._source_stamp = (index._source_stamp, *stamps)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._discard()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and could point to the code of an older version.
            self._discard()

    def is_filled(self) -> bool:
        try:
            return bool(self._cache_file._load_index())
        except Exception:
            return True  # it was compiled before, and loading will mend it

    def read_steps(self) -> float:
        with suppress(OSError, ValueError):
            return int(self._index.with_suffix(".steps").read_text())
        return 0

    def add_steps(self, steps: float) -> None:
        with suppress(OSError):
            self._index.with_suffix(".steps").write_text(str(int(self.read_steps() + steps)))

    @property
    def _index(self) -> Path:
        return Path(self._cache_file._index_path)

    def _discard(self) -> None:
        with suppress(OSError):
            self._index.unlink()


def open_cache(
    function: Callable[..., Any], callees: list[Callable[..., Any]]
) -> KernelCache | None:
    """None if no folder can be written."""
    try:
        return KernelCache(function, callees)
    except (RuntimeError, OSError):
        return None
