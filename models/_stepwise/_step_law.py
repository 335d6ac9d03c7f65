"""The law of a count given a state, in the form in which everything else is derived from it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._common.arrays import Integers

# All arrays here have two axes, and size 1 along an axis in which they do not vary.
State = tuple[np.ndarray, ...]
# The parameters in force, by name: a row for each row of `theta`, and a column for each time.
Inputs = dict[str, np.ndarray]


class StepLaw(ABC):
    label: str
    upper: int | None = None
    # For a chain, the lags that its law depends on. Its state is its last counts, the latest first.
    lags: tuple[int, ...] | None = None
    # The first counts are not explained: `take_as_given` puts them into the state.
    n_conditioning: int = 0
    has_step_moments: bool = False
    # Whether `skip` gives the state after a missing count, so that it is never uncertain.
    can_skip: bool = False

    @abstractmethod
    def log_pmf(self, k: Integers, state: State, inputs: Inputs) -> Any: ...

    def initial_state(self, inputs: Inputs) -> State:
        """This and `update` are a chain's, unless a recursion overrides them."""
        return (np.zeros((1, 1), np.int64),) * self.n_conditioning

    def update(self, state: State, y: Integers, inputs: Inputs) -> State:
        return (y, *state)[:-1]

    def skip(self, state: State, inputs: Inputs) -> State:
        raise NotImplementedError

    def known_burn_in(self, inputs: Inputs) -> int | None:
        """The steps after which a path has forgotten its start, if a formula gives them."""
        return None

    def lead_in(self, inputs: Inputs, n_steps: int) -> Inputs:
        """The inputs of the steps before a series: by default those of its first time."""
        return at_first_time(inputs)

    def possible(self, counts: Integers) -> Integers:
        """The same array, or a copy with each impossible count at the nearest possible one."""
        inside = counts.min() >= 0 and (self.upper is None or counts.max() <= self.upper)
        return counts if inside else counts.clip(0, self.upper)

    def take_as_given(self, state: State, y: Integers, inputs: Inputs, first: bool) -> State:
        return self.update(state, y, inputs)

    def step_moments(self, state: State, inputs: Inputs) -> tuple[Any, Any]:
        """The mean and the variance of the next count in closed form, with `has_step_moments`."""
        raise NotImplementedError


def inputs_at(inputs: Inputs, rows: Any, times: Any) -> Inputs:
    """The inputs at these rows and times, which are arrays of positions with two axes."""
    first = np.zeros((1, 1), np.int64)
    return {
        name: values[rows if len(values) > 1 else first, times if values.shape[1] > 1 else first]
        for name, values in inputs.items()
    }


def at_first_time(inputs: Inputs) -> Inputs:
    return {name: values[:, :1] for name, values in inputs.items()}


def varies_in_time(inputs: Inputs) -> bool:
    return any(values.shape[1] > 1 for values in inputs.values())


def inputs_by_step(inputs: Inputs, rows: Integers, times: Integers) -> list[Inputs]:
    """For a loop over the columns of `times`: each step's inputs, with one column."""
    block = inputs_at(inputs, rows[:, None], times)
    if not (varying := [name for name, values in block.items() if values.shape[1] > 1]):
        return [block] * times.shape[1]
    by_time = {name: np.ascontiguousarray(block[name].T)[:, :, None] for name in varying}
    return [block | {name: by_time[name][t] for name in varying} for t in range(times.shape[1])]


def filled(state: State, shape: tuple[int, ...]) -> State:
    """Each part of a state in an array of its own, of this shape."""
    copies = tuple(np.empty(shape, part.dtype) for part in state)
    for copy, part in zip(copies, state, strict=True):
        copy[...] = part
    return copies
