"""The joint future of a thinning model: paths, and the exact law of a sum of counts."""

import numpy as np

from ..._common.arrays import Floats, Integers
from .._forecast import steps_ahead
from ._parameter_layout import Local
from ._simulation import advance
from ._states import HiddenStates

_MAX_TERMS = 1e7  # past this many complex products, simulating a total is quicker


def future_paths(
    states: HiddenStates, times: Integers, n_paths: int, rng: np.random.Generator
) -> Integers:
    """Draws of the hidden state after the last observed count, each moved on to `times`."""
    layout, (first, steps, local) = states.layout, _future(states, times)
    begin = rng.permutation(states.after(first - 1).resampled(n_paths, rng))
    uniforms = rng.random((n_paths, 1 + layout.p + layout.q, int(steps.max()) + 1))
    return advance(layout, local, np.ascontiguousarray(begin), uniforms)[:, steps]


def total_pmf(states: HiddenStates, times: Integers, rough_size: float) -> Floats | None:
    """The probabilities of the sum of the counts at `times`; None if they would take too long.

    Individuals survive independently, so the sum's generating function is a product over the
    arrivals and the entries of the hidden state. It is inverted on the unit circle.
    """
    law, (first, steps, local) = states.layout.law, _future(states, times)
    weights, size = np.bincount(steps), law._support_size(local.law[0])
    n_points = 1 << int(rough_size).bit_length()
    if size * len(weights) * n_points > 2 * _MAX_TERMS:
        return None
    arrivals = np.exp(law._log_table(local.law[0], size))
    hidden, chances = states.after(first - 1).merged()
    while (size * len(weights) + 10 * len(hidden)) * n_points <= 2 * _MAX_TERMS:
        points = np.exp(-2j * np.pi * np.arange(n_points // 2 + 1) / n_points)
        of_state, of_arrival = _descendants(states, local, points ** weights[:, None])
        arrived = np.zeros_like(of_arrival)
        for column in arrivals.T[::-1]:
            arrived = arrived * of_arrival + column[:, None]
        survived = chances @ np.exp(hidden @ np.log(np.where(of_state == 0, 1e-300, of_state)))
        pmf = np.fft.irfft(arrived.prod(axis=0) * survived, n_points)
        # Probability beyond the last point would wrap round onto the smallest counts.
        if pmf[-n_points // 8 :].max() < 1e-13:
            return pmf
        n_points *= 2
    return None


def _future(states: HiddenStates, times: Integers) -> tuple[int, Integers, Local]:
    """The time after the last observed count, `times` from there, and the parameters in force."""
    first = int(states.last_observed[-1]) + 1
    steps, span = steps_ahead(times, first), slice(first, int(times.max()) + 1)
    return first, steps, Local(*(a[:, span].copy() if a.shape[1] > 1 else a for a in states.local))


def _descendants(states: HiddenStates, local: Local, marks: np.ndarray) -> tuple[np.ndarray, ...]:
    """Generating functions of what one individual adds to the sum, now and through its survival.

    `marks` holds that of being seen at each step. The results have a row for each entry of the
    hidden state, and for an arrival at each step.
    """
    layout, n_steps = states.layout, len(marks)
    chances = np.broadcast_to(local.probabilities[0], (n_steps, layout.p + layout.q))
    counted, arriving = np.ones_like(marks), np.ones_like(marks)
    one = np.ones_like(marks[0])

    def passed_on(step: int, lags: tuple[int, ...], offset: int) -> np.ndarray:
        product = one
        for position, lag in enumerate(lags, offset):
            if 0 <= step + lag < n_steps:
                product = product * (1 + chances[step + lag, position] * (counted[step + lag] - 1))
        return product

    def of_count(step: int) -> np.ndarray:
        seen_at = step + layout.latent
        return passed_on(step, layout.ar_lags, 0) * (
            marks[seen_at] if 0 <= seen_at < n_steps else 1
        )

    for step in reversed(range(n_steps)):
        counted[step] = of_count(step)
        if layout.latent:
            arriving[step] = counted[step] * (1 + chances[step, -1] * (marks[step] - 1))
        else:
            arriving[step] = counted[step] * passed_on(step, layout.ma_lags, layout.p)
    entries = [of_count(-1 - age) for age in range(layout.n_past_counts)]
    entries += [passed_on(-1 - a, layout.ma_lags, layout.p) for a in range(layout.n_past_arrivals)]
    return np.reshape(entries, (len(entries), len(one))), arriving
