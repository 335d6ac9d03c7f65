"""From the methods of a `RecursiveModel` to programs for the kernel."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._common.arrays import Integers
from ._recording import INPUT, Recording
from ._replay import AT_MOST, EQUAL, LESS, Program


def record(
    model: Any, method: str, names: Sequence[str], known: Sequence[str], has_effect: bool
) -> Program | None:
    """The program whose outputs are those of `method`, or None if the code cannot be recorded.

    `names` are the parameters, and `known` the other keys of `params`, which change over time.
    """
    recording = Recording()
    params = {name: recording.input() for name in (*names, *known)}
    count, effect = recording.input(), recording.input()
    given = (params, effect if has_effect else np.float64(0))
    try:
        first = model.initial_state({name: params[name] for name in names})
        state = tuple(recording.input() for _ in first)
        if method == "log_pmf":
            outputs = [model.log_pmf(count, state, *given)]
        else:
            outputs = getattr(model, method)(state, *given)
        after_count = model.update(state, count, *given)
        after_gap = model.skip(state, *given) if model._writes("skip") else state
        # Copies, so that moving one into the state's registers overwrites no other.
        results = [
            [recording.copy(part).register for part in parts]
            for parts in (first, after_count, after_gap, outputs)
        ]
    except Exception:  # the plain route runs instead, and reports any real fault
        return None
    if not len(results[0]) == len(results[1]) == len(results[2]):
        return None
    own, changing = ([params[name].register for name in keys] for keys in (names, known))
    held = [part.register for part in state]
    timed = _following(recording, [count.register, effect.register, *changing, *held])
    varying = _following(recording, [*own, effect.register, *held], (LESS, AT_MOST, EQUAL))
    everything = _needed(recording, [register for part in results for register in part])
    constants = np.zeros(len(recording.steps))
    constants[list(recording.constants)] = list(recording.constants.values())
    return Program(
        constants,
        _instructions(recording, everything - timed, varying),
        _instructions(recording, _needed(recording, results[1] + results[3]) & timed, varying),
        _instructions(recording, _needed(recording, results[2]) & timed, varying),
        np.array(own, np.int64),
        count.register,
        effect.register,
        *(np.array(registers, np.int64) for registers in (changing, held, *results)),
    )


def _following(recording: Recording, sources: list[int], but_not: Iterable[int] = ()) -> set[int]:
    """The registers that depend on these, other than through the operations `but_not`."""
    found = set(sources)
    for register, step in enumerate(recording.steps):
        if step.code not in but_not and found.intersection(step.operands):
            found.add(register)
    return found


def _needed(recording: Recording, results: list[int]) -> set[int]:
    found = set(results)
    for register in reversed(range(len(recording.steps))):
        if register in found:
            found.update(recording.steps[register].operands)
    return found


def _instructions(recording: Recording, registers: set[int], varying: set[int]) -> Integers:
    table = []
    for register in sorted(registers):
        code, operands = recording.steps[register]
        if code != INPUT:
            bits = sum(2**place for place, operand in enumerate(operands) if operand in varying)
            table.append([code, register, *(operands * 3)[:3], bits * (register in varying)])
    return np.array(table, np.int64).reshape(-1, 6)
