"""The INGARCH recursion through missing counts.

A missing count makes the later means uncertain. The filter carries the mean and the covariance of
what the past adds to each coming step, and corrects both by each count that is seen, as Kalman's
does. The law of a count is then the negative binomial with the mean and variance so implied.

Derivatives come from the complex step: a parameter is given a tiny imaginary part, and every
result's imaginary part is its derivative times that. Parameters and links are as in `_kernels`.
"""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel

_STEP = 1e-30
_SPACING = 0.75  # of the nodes in `_log_count_moments`, which are good to about 0.1% of a variance
_POSITIONS = _SPACING * np.arange(40) - 6.0
_NODES = np.exp(_POSITIONS)
_DECAYS = np.exp(-_NODES)


@inner
def _inverse(z: complex) -> complex:
    r = np.float64(1.0) / z.real
    return complex(r, -z.imag * r * r)


@inner
def _exp(z: complex) -> complex:
    value = np.exp(z.real)
    return complex(value, value * z.imag)


@inner
def _expm1(z: complex) -> complex:
    value = np.expm1(z.real)
    return complex(value, (1 + value) * z.imag)


@inner
def _log1p(z: complex) -> complex:
    return complex(np.log1p(z.real), z.imag / (1 + np.float64(z.real)))


@inner
def _soft_response(linear: complex, variance: complex, softness: float) -> tuple[complex, complex]:
    """The mean of the softplus of an uncertain value, to second order, and its slope."""
    if softness <= 0 or linear.real > 40 * softness:
        return linear, 1 + 0j
    odds = _exp(linear * (1 / softness))
    slope = odds * _inverse(1 + odds)
    # Damped, since the curve is straight again at a distance of a few times the softness.
    bend = 4 * slope * (1 - slope) * variance * _inverse(variance + 8 * softness**2)
    return softness * (_log1p(odds) + bend) + 1e-300, slope


@inner
def _log_count_moments(out: Floats, mean: float, phi: float) -> None:
    """Rows for the mean and the variance of log(1 + Y): each with its slopes by `mean` and `phi`.

    log a is the integral of (exp(-s) - exp(-a s)) / s over s > 0, and the mean of exp(-a s) is the
    law's generating function. Here a = (1 + Y) / (1 + mean), with trapezoids in log s, so the cost
    hardly grows with the counts.
    """
    unit = 1 / (1 + mean)
    for j in range(3):
        out[0, j] = out[1, j] = 0.0
    for node in range(len(_NODES)):
        s = _NODES[node] * unit
        lost = -np.expm1(-s)
        rate, excess = mean * lost, phi * mean * lost
        exponent = np.log1p(excess) / phi if phi > 0 else rate
        if not min(_NODES[node], exponent + s) < 25:
            break
        by_mean = (lost - mean * (1 - lost) * s * unit) / (1 + excess) - s * unit
        # By its series where the difference loses digits.
        by_phi = (2 * excess / 3 - 0.5) * rate**2
        by_phi = by_phi if excess < 1e-5 else (rate / (1 + excess) - exponent) / phi
        generating = np.exp(-exponent - s)
        terms = (_DECAYS[node] - generating, generating * by_mean, generating * by_phi)
        for j in range(3):
            out[0, j] += _SPACING * terms[j]
            out[1, j] -= 2 * _SPACING * (_POSITIONS[node] + np.euler_gamma) * terms[j]
    for j in range(3):
        out[1, j] -= (2 if j else 1) * out[0, 0] * out[0, j]
    out[0, 0] += np.log1p(mean)
    out[0, 1] += unit


@inner
def _chain(moment: Floats, mean: complex, phi: complex) -> complex:
    return complex(moment[0], moment[1] * mean.imag + moment[2] * phi.imag)


@inner
def _admit(covariance: np.ndarray, active: Integers, n_active: int, slot: int) -> int:
    """Make a coming step one of the uncertain, if it is not, and return how many there are."""
    for a in range(n_active):
        if active[a] == slot:
            return n_active
    active[n_active] = slot
    for a in range(n_active + 1):
        covariance[slot, active[a]] = covariance[active[a], slot] = 0j
    return n_active + 1


@inner
def _carry_covariance(
    covariance: np.ndarray,
    active: Integers,
    n_active: int,
    now: int,
    loadings: np.ndarray,
    precision: complex,
    noise: complex,
    negligible: float,
) -> int:
    """Fold the step in slot `now` into the coming ones, and return how many stay uncertain.

    The count, if seen, tells `precision` about this step's linear predictor, and if not has the
    variance `noise`. Those two enter each slot by the two rows of `loadings`, which are then reset.
    """
    left, variance = 1 - precision * covariance[now, now], covariance[now, now]
    for a in range(n_active):
        j = active[a]
        for b in range(a, n_active):
            k = active[b]
            if j == now or k == now:
                continue
            value = covariance[j, k] - precision * covariance[now, j] * covariance[now, k]
            value += left * loadings[0, j] * (covariance[now, k] + loadings[0, k] * variance)
            value += left * loadings[0, k] * covariance[now, j]
            value += noise * loadings[1, j] * loadings[1, k]
            covariance[j, k] = covariance[k, j] = value
    kept = 0
    for a in range(n_active):
        j = active[a]
        loadings[0, j] = loadings[1, j] = 0j
        if j == now or np.real(covariance[j, j]) < negligible:
            covariance[j, j] = 0j
        else:
            active[kept] = j
            kept += 1
    return kept


@kernel
def filter_paths(
    theta: Floats,
    rows: Integers,
    counts: Integers,
    signals: Floats,
    spans: Integers,
    covariates: Floats,
    exposure: Floats,
    earlier: Floats,
    count_lags: Integers,
    mean_lags: Integers,
    softness: float,
    laws: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Means and inverse sizes with depth - 1 derivatives, each shaped (problem, time, depth).

    Arguments are as for `mean_paths`, and `laws` holds the conditional law's own inverse sizes in
    the shape (problem, 1, depth). The third result is the last problem's state at the end of its
    span: a row of what the past adds to each coming step, then the covariance of that.
    """
    p, q, length = len(count_lags), len(mean_lags), counts.shape[1]
    first, n, depth = 1 + p + q, 0, laws.shape[2]
    for lag in count_lags:
        n = lag if lag > n else n
    for lag in mean_lags:
        n = lag if lag > n else n
    means, dispersions = np.empty((len(rows), length, depth)), np.empty((len(rows), length, depth))
    state, own = np.zeros((n + 1, n)), np.zeros(theta.shape[1], np.complex128)
    added, covariance = np.zeros(length + n, np.complex128), np.zeros((n + 1, n + 1), np.complex128)
    alphas, betas = np.zeros(n, np.complex128), np.zeros(n, np.complex128)
    # Time t has slot t % (n + 1). Only the slots in `active` are uncertain, which spares long lags.
    loadings, active, ring = np.zeros((2, n + 1), np.complex128), np.zeros(n + 1, np.int64), n + 1
    n_passes, of_logs = depth - 1 if depth > 1 else 1, np.empty((length, 2, 3))
    for job in range(len(rows) * n_passes):
        i, d = job // n_passes, job % n_passes
        y, seen = counts[rows[i]], signals[rows[i]]
        begin, explained, end = spans[rows[i], 0], spans[rows[i], 1], spans[rows[i], 2]
        for j in range(len(own)):
            own[j] = complex(theta[i, j], _STEP if j == d else 0.0)
        phi = complex(laws[i, 0, 0], _STEP * laws[i, 0, 1 + d] if depth > 1 else 0.0)
        for j in range(p):
            alphas[count_lags[j] - 1] = own[1 + j]
        for j in range(q):
            betas[mean_lags[j] - 1] = own[1 + p + j]
        before = complex(seen[begin], 0.0)
        if explained == begin:
            before, rest = own[0], 1 + 0j
            for j in range(1, first):
                rest -= own[j]
            for c in range(covariates.shape[1]):
                before += own[first + c] * earlier[0, c]
            before = _soft_response(before * _inverse(rest), 0j, softness / float(exposure[begin]))[
                0
            ]
        for t in range(len(added)):
            added[t] = 0j
        for j in range(n - 1, -1, -1):
            added[begin + j] = added[begin + j + 1] + (alphas[j] + betas[j]) * before
        for slot in range(ring):
            covariance[slot, slot] = 0j
        n_active, now = 0, -1
        for t in range(length + 1):
            now = now + 1 if now < n else 0
            if t == end and job == len(rows) * n_passes - 1:
                for j in range(n):
                    state[0, j] = added[t + j].real
                for j in active[:n_active]:
                    for k in active[:n_active]:
                        state[1 + (j - now) % ring, (k - now) % ring] = covariance[j, k].real
            if t == length:
                break
            linear, unit = own[0] + added[t if t > begin else begin], exposure[t]
            for c in range(covariates.shape[1]):
                linear += own[first + c] * covariates[t, c]
            variance = covariance[now, now]
            uncertain = variance.real != 0
            value, slope = _soft_response(linear, variance, softness / unit)
            # `spread` is the variance of the conditional mean over the square of its mean.
            mean, relative, spread = unit * value, 1 + 0j, 0j
            if softness < 0:
                mean = unit * _exp(value + 0.5 * variance)
                spread = _expm1(variance) if uncertain else 0j
            elif uncertain:
                relative = slope * _inverse(value) if value.real > 0 else 0j
                spread = relative * relative * variance
            dispersion = phi + (1 + phi) * spread
            means[i, t, 0], dispersions[i, t, 0] = mean.real, dispersion.real
            if depth > 1:
                means[i, t, 1 + d] = mean.imag / _STEP
                dispersions[i, t, 1 + d] = dispersion.imag / _STEP
            if t < begin:
                continue

            signal, signal_slope = complex(seen[t], 0.0), 0j
            pull, precision, noise = 0j, 0j, 0j
            if y[t] < 0 and softness < 0:
                median = unit * _exp(value)
                if d == 0:  # the passes differ only in their imaginary parts
                    _log_count_moments(of_logs[t], median.real, phi.real)
                signal, noise = (
                    _chain(of_logs[t, 0], median, phi),
                    _chain(of_logs[t, 1], median, phi),
                )
                signal_slope = median * _inverse(1 + median)
                signal += 0.5 * variance * signal_slope * (1 - signal_slope) - np.log(unit)
            elif y[t] < 0:
                signal, signal_slope = value, slope
                if value.real > 0:
                    noise = value * (1 / unit + phi * value * (1 + spread))
            elif t < explained:
                value, slope = signal, 0j
            elif uncertain:
                damping = _inverse(1 + dispersion * mean)
                pull = relative * (y[t] - mean) * damping
                precision = relative * relative * mean * damping
                if softness < 0:
                    # Correcting the mean, and not its logarithm, keeps an outlier's pull in bounds.
                    pull = _log1p(spread * pull) * _inverse(variance) + 0.5 * precision * variance
                value += slope * variance * pull
            for lag in count_lags:
                added[t + lag] += alphas[lag - 1] * signal
            for lag in mean_lags:
                added[t + lag] += betas[lag - 1] * value
            if not uncertain and y[t] >= 0:
                continue
            for a in range(n_active if y[t] >= 0 else 0):
                added[t + (active[a] - now) % ring] += covariance[now, active[a]] * pull
            n_active = _admit(covariance, active, n_active, now)
            for lag in count_lags:
                if y[t] < 0:
                    slot = (now + lag) % ring
                    n_active = _admit(covariance, active, n_active, slot)
                    loadings[0, slot], loadings[1, slot] = (
                        alphas[lag - 1] * signal_slope,
                        alphas[lag - 1],
                    )
            for lag in mean_lags:
                slot = (now + lag) % ring
                n_active = _admit(covariance, active, n_active, slot)
                loadings[0, slot] += betas[lag - 1] * slope
            negligible = 1e-20 * (1.0 if softness < 0 else value.real**2 + 1e-200)
            n_active = _carry_covariance(
                covariance, active, n_active, now, loadings, precision, noise, negligible
            )
    return means, dispersions, state
