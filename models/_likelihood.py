"""The conditional likelihood of a batch of series, as an objective for the search."""

from abc import ABC, abstractmethod

import numpy as np

from ._jit import Floats, Integers, kernel


class Likelihood(ABC):
    """A weighted sum of log-probability terms for each series.

    `weights` has a row for each series. It counts how often each term occurs; 0 leaves one out.
    """

    def __init__(self, weights: Integers) -> None:
        self.weights = weights
        self.n_used: Integers = weights.sum(axis=1)

    @abstractmethod
    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        """Each term's log probability, then its derivatives: shape (len(rows), terms, 1 + k).

        While `searching`, work may be capped at parameters far from what the data suggest.
        """

    def __call__(self, theta: Floats, rows: Integers) -> Floats:
        """The negative log-likelihood, its gradient, and the outer product of the scores."""
        return _accumulate(self.terms(theta, rows, True), self.weights, rows)

    def loglik(self, theta: Floats, rows: Integers) -> Floats:
        with np.errstate(all="ignore"):
            return -_accumulate(self.terms(theta, rows, False), self.weights, rows)[:, 0]


@kernel
def _accumulate(terms: Floats, weights: Integers, rows: Integers) -> Floats:
    k = terms.shape[2] - 1
    evaluations = np.zeros((len(rows), 1 + k + k * k))
    for i in range(len(rows)):
        out = evaluations[i]
        for t in range(terms.shape[1]):
            weight = weights[rows[i], t]
            if weight:
                term = terms[i, t]
                out[0] -= weight * term[0]
                for a in range(k):
                    weighted = weight * term[1 + a]
                    out[1 + a] -= weighted
                    line = out[1 + k + a * k :]
                    scores = term[1:]
                    for b in range(a + 1):
                        line[b] += weighted * scores[b]
        for a in range(k):
            for b in range(a):
                out[1 + k + b * k + a] = out[1 + k + a * k + b]
    return evaluations
