"""Each model of benchmarks/own_models.py beside its law written out in scalars."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from calibration_processes import OWN_MODELS, Condition
from own_models import ScoreDriven

LARGEST = 45  # no law below has a noticeable chance of more


def poisson(k, mean):
    return math.exp(k * math.log(mean) - mean - math.lgamma(k + 1))


# Each gives the chance of k after the counts y, where `effects` runs up to the time of k.
def sticky(k, y, effects, p):
    fresh = poisson(k, p["lam"] * math.exp(effects[-1]))
    return (1 - p["stay"]) * fresh + p["stay"] * (k == y[-1])


def threshold(k, y, effects, p):
    slope = p["low"] if y[-1] <= 4 else p["high"]
    return poisson(k, p["omega"] * math.exp(effects[-1]) + slope * y[-1] + p["alpha2"] * y[-2])


def bounded(k, y, effects, p):
    taken = 1 / (1 + math.exp(-p["base"] - p["pull"] * y[-1] / 12 - effects[-1]))
    return math.comb(12, k) * taken**k * (1 - taken) ** (12 - k) if k <= 12 else 0.0


def score_driven(k, y, effects, p):
    state = 0.0
    for count, effect in zip(y, effects, strict=False):
        mean = math.exp(p["level"] + effect + state)
        state = p["beta1"] * state + p["alpha1"] * (count - mean) / math.sqrt(mean)
    return poisson(k, math.exp(p["level"] + effects[-1] + state))


def offspring(k, y, effects, p):
    mean, n = math.exp(p.get("intercept", math.log(p.get("lam", 1))) + effects[-1]), y[-1]
    stop = 1 / (1 + p["alpha1"])
    born = [math.comb(n + j - 1, j) * stop**n * (1 - stop) ** j for j in range(k + 1)] if n else [1]
    return sum(chance * poisson(k - j, mean) for j, chance in enumerate(born))


def extra_zeros(k, y, effects, p):
    """With covariates it starts from the first count, and otherwise from the stationary mean."""
    seen = mean = y[0] if "x" in p else p["omega"] / (1 - p["alpha1"] - p["beta1"])
    for count, effect in list(zip([*y, k], effects, strict=True))["x" in p :]:
        seen, mean = count, p["omega"] + effect + p["alpha1"] * seen + p["beta1"] * mean
    return p["rho"] * (k == 0) + (1 - p["rho"]) * poisson(k, mean)


LAWS = {
    "sticky chain": sticky,
    "threshold chain": threshold,
    "bounded chain": bounded,
    "score-driven": score_driven,
    "own thinning": offspring,
    "own conditional law": extra_zeros,
}


class Case(NamedTuple):
    name: str
    model: Any
    truth: dict
    has_covariate: bool

    @property
    def is_chain(self):
        return self.name not in ("score-driven", "own conditional law")

    @property
    def process(self):
        return self.model.process(**self.truth)

    def table(self, length):
        wave = pd.DataFrame({"x": np.cos(np.arange(length))})
        return wave if self.has_covariate else None

    def chance(self, k, y):
        effects = self.truth.get("x", 0) * np.cos(np.arange(len(y) + 1))
        return LAWS[self.name](k, y, effects.tolist(), self.truth)

    def completions(self, y, n_given):
        """Each way to fill the gaps (None), with the chance of the counts after the given ones."""
        found = [(list(y[:n_given]), 1.0)]
        for count in y[n_given:]:
            choices = range(LARGEST) if count is None else [count]
            found = [([*h, k], w * self.chance(k, h)) for h, w in found for k in choices]
            found = [(history, weight) for history, weight in found if weight > 1e-22]
        return found

    def law_after(self, y):
        found = self.completions([*y, None], self.process.n_conditioning)
        table = np.bincount([h[-1] for h, _ in found], [w for _, w in found], LARGEST)
        return table / table.sum()

    def drawn(self, length, seed=0, gaps=False):
        """X and y from the audit's simulator."""
        condition = Condition(length, int(gaps), "season" if self.has_covariate else None)
        counts = OWN_MODELS[self.name](condition).draw(np.random.default_rng(seed), 1)[0]
        return condition.table(), np.where(counts < 0, np.nan, counts)


def make_case(name, has_covariate):
    design = OWN_MODELS[name](Condition())
    model = ScoreDriven() if name == "score-driven" else design.model
    names = model._structure(("x",) * has_covariate).space.names
    return Case(name, model, {key: design.truth[key] for key in names}, has_covariate)


@pytest.fixture(params=LAWS)
def plain_case(request):
    return make_case(request.param, False)


@pytest.fixture(params=[(n, x) for n in LAWS for x in (False, True)], ids=str)
def case(request):
    return make_case(*request.param)
