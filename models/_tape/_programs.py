"""From the methods of an author's model to programs for the kernel."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from ._recording import INPUT, Recorded, Recording
from ._replay import AT_MOST, EQUAL, LESS, Program, replay

Parts = Sequence[Any]
# From the parameters, a count and an effect: the inputs that stand for the state, and then the
# first state, the states after that count and after a gap, and the outputs.
Script = Callable[[dict[str, Recorded], Recorded, Recorded], Sequence[Parts]]


def record_steps(
    model: Any, method: str, names: Sequence[str], known: Sequence[str], has_effect: bool
) -> Program | None:
    """The program of a recursion whose outputs are those of `method`.

    `names` are the parameters, and `known` the other keys of `params`, which change over time.
    """

    def script(params: dict[str, Recorded], count: Recorded, effect: Recorded) -> Sequence[Parts]:
        given = (params, effect if has_effect else np.float64(0))
        first = model.initial_state({name: params[name] for name in names})
        state = tuple(count.recording.input() for _ in first)
        if method == "log_pmf":
            outputs = [model.log_pmf(count, state, *given)]
        else:
            outputs = getattr(model, method)(state, *given)
        after_gap = model.skip(state, *given) if model._writes("skip") else state
        return state, first, model.update(state, count, *given), after_gap, outputs

    return _program(script, names, known)


def record_function(
    function: Callable[[dict[str, Any]], Parts], names: Sequence[str]
) -> Callable[[Floats], Floats] | None:
    """From parameters in rows, the values and their derivatives: shape (row, value, 1 + k)."""
    if not (program := _program(lambda params, *_: [(), (), (), (), function(params)], names, ())):
        return None
    return partial(_at_one_time, program)


def _at_one_time(program: Program, theta: Floats) -> Floats:
    (n, k), count = theta.shape, np.zeros((1, 1), np.int64)
    design = np.zeros((1, k - len(program.parameters)))
    data = (np.zeros(n, np.int64), count, design, np.zeros(1), np.zeros((1, 0)))
    return replay(program, np.array(theta, order="C"), *data, 1 + k)[:, :, 0].transpose(1, 0, 2)


def _program(script: Script, names: Sequence[str], known: Sequence[str]) -> Program | None:
    """None if the code cannot be recorded."""
    recording = Recording()
    params = {name: recording.input() for name in (*names, *known)}
    count, effect = recording.input(), recording.input()
    try:
        state, *found = script(params, count, effect)
        # Copies, so that moving one into the state's registers overwrites no other.
        results = [[recording.copy(part).register for part in parts] for parts in found]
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
