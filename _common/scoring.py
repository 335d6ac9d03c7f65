"""Proper scores of forecast probabilities."""

import numpy as np

from .arrays import Floats


def proper_scores(log_probs: Floats, ranked: Floats, squares: Floats) -> dict[str, Floats]:
    """From counts' log probabilities and ranked scores, and each law's sum of squared chances."""
    chances = np.exp(log_probs)
    return {
        "log_score": -log_probs,
        "rps": ranked,
        "quadratic": squares - 2 * chances,
        "spherical": -chances / np.sqrt(squares),
    }
