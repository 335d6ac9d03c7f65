"""The kernel that runs a recorded recursion over series, carrying derivatives forward.

Each register is a row of a table: a value, and then its derivative by each parameter.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel

ADD, SUBTRACT, MULTIPLY, DIVIDE, EXP, EXPM1, LOG, LOG1P, SQRT, LOG_GAMMA = range(10)
LESS, AT_MOST, EQUAL, CHOOSE = range(10, 14)
# The columns of a table of instructions. The last says which operands have derivatives, in bits.
_CODE, _RESULT, _FIRST, _SECOND, _THIRD, _VARYING = range(6)


class Program(NamedTuple):
    """Tables of instructions, and the registers through which values go in and out."""

    constants: Floats  # a value for every register
    once: Integers  # run before each series
    when_seen: Integers
    when_missing: Integers
    parameters: Integers
    seen: int
    effect: int
    known: Integers  # one for each column of what is known in advance, such as the trials
    state: Integers
    first_state: Integers
    state_after_count: Integers
    state_after_gap: Integers
    outputs: Integers


@inner
def _digamma(x: float) -> float:
    total = 0.0
    while 0 < x < 10:
        total -= 1 / x
        x += 1
    s = 1 / (x * x)
    tail = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return total + np.log(x) - 0.5 / x - tail


@inner
def _run(instructions: Integers, table: Floats) -> None:
    for i in range(len(instructions)):
        code, result = instructions[i, _CODE], instructions[i, _RESULT]
        first, second = instructions[i, _FIRST], instructions[i, _SECOND]
        varying = instructions[i, _VARYING]
        a, b, by_a, by_b = table[first, 0], table[second, 0], 1.0, 0.0
        if code == ADD:
            value, by_b = a + b, 1.0
        elif code == SUBTRACT:
            value, by_b = a - b, -1.0
        elif code == MULTIPLY:
            value, by_a, by_b = a * b, b, a
        elif code == DIVIDE:
            value, by_a = a / b, 1 / b
            by_b = -value * by_a
        elif code == CHOOSE:
            first, varying = second if a != 0 else instructions[i, _THIRD], min(varying, 1)
            value = table[first, 0]
        elif code == EXP:
            value = by_a = np.exp(a)
        elif code == LOG:
            value, by_a = np.log(a), 1 / a
        elif code == LOG1P:
            value, by_a = np.log1p(a), 1 / (1 + a)
        elif code == EXPM1:
            value = np.expm1(a)
            by_a = 1 + value
        elif code == SQRT:
            value = np.sqrt(a)
            by_a = 0.5 / value
        elif code == LOG_GAMMA:
            value, by_a = math.lgamma(a), _digamma(a) if varying else 0.0
        else:
            value = 1.0 * (a < b if code == LESS else a <= b if code == AT_MOST else a == b)
        table[result, 0] = value
        if varying:
            # An operand without derivatives must not bring in an infinite factor.
            by_a, by_b = by_a if varying & 1 else 0.0, by_b if varying & 2 else 0.0
            second = second if varying & 2 else first
            for d in range(np.uint64(1), np.uint64(table.shape[1])):
                table[result, d] = by_a * table[first, d] + by_b * table[second, d]


@inner
def _copy(table: Floats, sources: Integers, targets: Integers) -> None:
    for i in range(len(targets)):
        for d in range(table.shape[1]):
            table[targets[i], d] = table[sources[i], d]


@kernel
def replay(
    program: Program,
    theta: Floats,
    rows: Integers,
    counts: Integers,
    design: Floats,
    offsets: Floats,
    known: Floats,
    depth: int,
) -> Floats:
    """The outputs and depth - 1 derivatives: shape (output, row, time, depth); NaN in gaps.

    `theta` ends with a coefficient for each column of `design`. A series begins at its first count.
    """
    n_own, length = len(program.parameters), counts.shape[1]
    found = np.empty((len(program.outputs), len(rows), length, depth))
    table = np.zeros((len(program.constants), depth))
    for register in range(len(table)):
        table[register, 0] = program.constants[register]
    for j in range(min(n_own, depth - 1)):
        table[program.parameters[j], 1 + j] = 1.0
    for i in range(len(rows)):
        for j in range(n_own):
            table[program.parameters[j], 0] = theta[i, j]
        _run(program.once, table)
        _copy(table, program.first_state, program.state)
        started = False
        for t in range(length):
            count, effect = counts[rows[i], t], offsets[t]
            for c in range(design.shape[1]):
                effect += theta[i, n_own + c] * design[t, c]
                if depth > 1:
                    table[program.effect, 1 + n_own + c] = design[t, c]
            table[program.seen, 0], table[program.effect, 0] = count, effect
            for c in range(len(program.known)):
                table[program.known[c], 0] = known[t, c]
            started = started or count >= 0
            if started:
                _run(program.when_seen if count >= 0 else program.when_missing, table)
            for o in range(len(program.outputs)):
                for d in range(depth):
                    found[o, i, t, d] = table[program.outputs[o], d] if count >= 0 else np.nan
            if started:
                after = program.state_after_count if count >= 0 else program.state_after_gap
                _copy(table, after, program.state)
    return found
