"""Seeds and generators."""

from numbers import Integral

import numpy as np

from .checks import check_integer

Seed = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None


def as_generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise type(error)(
            "random_state must be None, a non-negative integer, a SeedSequence or a Generator; "
            f"got {random_state!r}."
        ) from None


def as_seed(random_state: Seed) -> int:
    """An integer that can be saved, and that repeats the run when passed back."""
    if isinstance(random_state, Integral):
        return check_integer(random_state, "random_state", minimum=0)
    return int(as_generator(random_state).integers(2**32))
