"""The conditional likelihood of a batch of series, as an objective for the search."""

from abc import ABC, abstractmethod

import numpy as np

from .._common.arrays import Floats, Integers
from .._common.jit import bare_kernel

MANY_PARAMETERS = 8  # from which it pays to sum along rows of the outer product


class Likelihood(ABC):
    """A weighted sum of log-probability terms for each series.

    `weights` has a row for each series. It counts how often each term occurs; 0 leaves one out.
    """

    def __init__(self, weights: Integers) -> None:
        self.weights = weights
        self.n_used: Integers = np.add.reduce(weights, 1)

    @abstractmethod
    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        """Each term's log probability, then its derivatives: shape (len(rows), terms, 1 + k).

        While `searching`, work may be capped at parameters far from what the data suggest.
        """

    def values(self, theta: Floats, rows: Integers) -> Floats:
        """`terms`, with or without the derivatives, whichever is cheaper."""
        return self.terms(theta, rows, False)

    def __call__(self, theta: Floats, rows: Integers) -> Floats:
        """The negative log-likelihood, its gradient, and the outer product of the scores."""
        return self._sum(self.terms(theta, rows, True), rows)

    def loglik(self, theta: Floats, rows: Integers) -> Floats:
        with np.errstate(all="ignore"):
            return -self._sum(self.values(theta, rows), rows)[:, 0]

    def counted_terms(self, theta: Floats) -> Floats:
        """Each term's log probability, for every series; NaN where its weight is 0."""
        with np.errstate(all="ignore"):
            terms = self.values(theta, np.arange(len(self.weights)))[:, :, 0]
        return np.where(self.weights > 0, np.where(np.isnan(terms), -np.inf, terms), np.nan)

    def _sum(self, terms: Floats, rows: Integers) -> Floats:
        k = terms.shape[2] - 1
        evaluations = np.zeros((len(rows), 1 + k + k * k))
        (accumulate if k < MANY_PARAMETERS else _accumulate_many)(
            evaluations, terms, self.weights, rows
        )
        return evaluations


@bare_kernel
def accumulate(evaluations: Floats, terms: Floats, weights: Integers, rows: Integers) -> None:
    k = terms.shape[2] - 1
    for i in range(len(rows)):
        out, own, counted = evaluations[i], terms[i], weights[rows[i]]
        # In blocks that stay in cache, with each sum in a register.
        for start in range(0, len(own), 256):
            block, repeats = own[start : start + 256], counted[start : start + 256]
            for a in range(k + 1):
                total = 0.0
                for t in range(len(block)):
                    total += repeats[t] * block[t, a] if repeats[t] else 0.0
                out[a] -= total
                for b in range(1, a + 1):
                    total = 0.0
                    for t in range(len(block)):
                        total += repeats[t] * block[t, a] * block[t, b] if repeats[t] else 0.0
                    out[a * k + b] += total
                    out[b * k + a] = out[a * k + b]


@bare_kernel
def _accumulate_many(evaluations: Floats, terms: Floats, weights: Integers, rows: Integers) -> None:
    k = terms.shape[2] - 1
    for i in range(len(rows)):
        out, counted = evaluations[i], weights[rows[i]]
        for t in range(len(counted)):
            if not counted[t]:
                continue
            term = terms[i, t]
            for a in range(np.uint64(k + 1)):
                out[a] -= counted[t] * term[a]
            score = term[1:]
            for a in range(k):
                line, factor = out[1 + k + a * k :], counted[t] * score[a]
                for b in range(np.uint64(k)):
                    line[b] += factor * score[b]
