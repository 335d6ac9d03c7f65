"""Paths drawn by inversion from a one-step law."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import LimitError
from ._distinct import joint_codes
from ._inversion import Store, draw, walk_chain
from ._law_table import LawTable
from ._segments import run_in_segments
from ._step_law import (
    Inputs,
    State,
    StepLaw,
    at_first_time,
    filled,
    inputs_at,
    inputs_by_step,
    varies_in_time,
)

_FIRST_TRIAL, _LONG, _LONGEST_TRIAL = 32, 256, 4096  # steps
_HIGH = 300  # counts, from which each new past is costly to tabulate
_N_PAIRS = 32
_RARELY_PASSED = 1 - 1e-4  # a quantile
_FEW_PATHS = 16  # too few to be worth a search for equal pasts


def continue_paths(
    law: StepLaw,
    inputs: Inputs,
    state: State,
    latest: Integers,
    uniforms: Floats,
    store: Store | None = None,
) -> tuple[Integers, State]:
    """A count for each uniform, and the states after them. Each row is a path.

    `inputs` has one row or one for each path, and begins at the first step. Calls whose inputs
    are the same one row may share a `store` of the laws that they meet.
    """
    if law.lags is not None and not varies_in_time(inputs):
        paths = walk_chain(law, inputs, state, uniforms, store or Store())
        ends = tuple(paths[:, [-lag]] for lag in range(1, len(state) + 1))
        return paths[:, len(state) :], ends
    counts = np.empty(uniforms.shape, np.int64)
    has_rows = any(len(values) > 1 for values in inputs.values())

    def run(carried: State, rows: Integers, times: Integers) -> State:
        y, state, places = carried[0], carried[1:], np.arange(len(rows))
        levels, drawn = uniforms[rows[:, None], times].T, np.empty(times.T.shape, np.int64)
        for step, now in enumerate(inputs_by_step(inputs, rows, times)):
            table = LawTable(law, state, now, y)
            if law.lags is not None and len(rows) > _FEW_PATHS:
                keys = [rows * has_rows, times[:, 0], *(state[lag - 1][:, 0] for lag in law.lags)]
                codes = joint_codes(keys, rows.shape)
                _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
                table = table[firsts, :]
            drawn[step] = draw(table, places, levels[step])
            y = drawn[step, :, None]
            with np.errstate(all="ignore"):
                state = law.update(state, y, now)
        counts[rows[:, None], times] = drawn.T
        return filled((y, *state), y.shape)

    first = filled((latest, *state), (len(uniforms), 1))
    return counts, run_in_segments(run, first, *uniforms.shape)[1:]


def simulate_paths(
    law: StepLaw, inputs: Inputs, n_obs: int, n_paths: int, rng: np.random.Generator
) -> Integers:
    """After a burn-in."""
    early = at_first_time(inputs)
    state, latest = law.initial_state(early), np.zeros((1, 1), np.int64)
    stream = np.random.default_rng(int(rng.integers(2**63)))
    store = Store() if max(map(len, inputs.values())) == 1 else None
    if n_steps := steps_to_forget(law, early, store):
        lead_in, uniforms = law.lead_in(inputs, n_steps), stream.random((n_paths, n_steps))
        counts, state = continue_paths(law, lead_in, state, latest, uniforms, store)
        latest = counts[:, -1:]
    return continue_paths(law, inputs, state, latest, rng.random((n_paths, n_obs)), store)[0]


def steps_to_forget(law: StepLaw, inputs: Inputs, store: Store | None = None) -> int:
    """Steps after which paths no longer depend on their start; 0 if they always do.

    Pairs of paths are drawn from the same uniforms, one from the start and one from elsewhere,
    until all pairs agree.
    """
    if (known := law.known_burn_in(inputs)) is not None:
        return min(known, 2 * _LONGEST_TRIAL)
    n_rows, rng = max(map(len, inputs.values())), np.random.default_rng(0)
    rows = np.arange(max(n_rows, _N_PAIRS)) % n_rows
    own, paired = (inputs_at(inputs, r[:, None], 0) for r in (rows, np.tile(rows, 2)))
    start = filled(law.initial_state(own), (len(rows), 1))
    latest, n_steps = np.zeros((1, 1), np.int64), _FIRST_TRIAL
    moved = _elsewhere(law, own, start, rng, store)
    while n_steps <= _LONGEST_TRIAL:
        both = tuple(np.vstack(pair) for pair in zip(start, moved, strict=True))
        uniforms = np.tile(rng.random((len(rows), n_steps)), (2, 1))
        ends = [
            np.split(part, 2)
            for part in continue_paths(law, paired, both, latest, uniforms, store)[1]
        ]
        if all(np.allclose(fresh, old, 1e-2, 1e-2) for fresh, old in ends):
            return 2 * n_steps
        earlier, moved = moved, tuple(old for _, old in ends)
        if law.lags and n_steps >= _LONG and (moved[0] > np.maximum(1.7 * earlier[0], _HIGH)).any():
            raise LimitError(
                f"Paths of {law.label} still climb after {2 * n_steps} steps. The process "
                "explodes, or is too near a unit root to be simulated from its stationary law."
            )
        n_steps *= 2
    return 0 if law.lags is None else n_steps


def _elsewhere(
    law: StepLaw, inputs: Inputs, start: State, rng: np.random.Generator, store: Store | None
) -> State:
    """States that the process reaches, and that differ from its start in whatever lasts."""
    n_rows, latest = len(start[0]), np.zeros((1, 1), np.int64)
    uniforms, odd = rng.random((n_rows, _FIRST_TRIAL // 2)), np.arange(n_rows) % 2 == 1
    if law.lags is not None:
        # A chain may stay put, or in one regime, for long. Some of its paths end on high counts.
        uniforms[odd, -max(law.n_conditioning, 1) :] = _RARELY_PASSED
        higher = tuple(part + 1 for part in start)
        return continue_paths(law, inputs, higher, latest, uniforms, store)[1]
    # Some paths take a further step, so that no clock in the state can agree by its period.
    moved = continue_paths(law, inputs, start, latest, uniforms)[1]
    further = continue_paths(law, inputs, moved, latest, rng.random((n_rows, 1)))[1]
    return tuple(np.where(odd[:, None], *pair) for pair in zip(further, moved, strict=True))
