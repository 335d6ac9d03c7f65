"""Where the searches of one fit ended, so that a fit to nearly the same counts can start there."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .arrays import Floats


class WarmStarts:
    """Every distinct peak is kept, not just the best, since their order can change."""

    def __init__(self) -> None:
        self.used = False
        self._earlier: list[tuple[Hashable, Floats | None]] = []
        self._current: list[tuple[Hashable, Floats | None]] = []

    @contextmanager
    def next_fit(self) -> Iterator[None]:
        """In this context, the k-th search starts where the previous fit's k-th search ended."""
        self._earlier, self._current = self._current, []
        token = ACTIVE.set(self)
        try:
            yield
        finally:
            ACTIVE.reset(token)

    def recall(self, search: Hashable) -> Floats | None:
        """The peaks that the same kind of search found last time, if it found any for sure."""
        place = len(self._current)
        if place >= len(self._earlier) or self._earlier[place][0] != search:
            return None
        peaks = self._earlier[place][1]
        self.used |= peaks is not None
        return peaks

    def record(self, search: Hashable, ends: Floats | None) -> None:
        if ends is not None:
            alike = np.isclose(ends[:, None], ends, rtol=1e-3, atol=1e-6).all(axis=2)
            ends = ends[~np.tril(alike, -1).any(axis=1)]
        self._current.append((search, ends))


ACTIVE = ContextVar[WarmStarts | None]("warm_starts", default=None)


@contextmanager
def from_scratch() -> Iterator[None]:
    """Within it, searches neither continue earlier ones nor are recorded."""
    token = ACTIVE.set(None)
    try:
        yield
    finally:
        ACTIVE.reset(token)
