"""A covariate may have the name of a model's parameter."""

import numpy as np
import pandas as pd
import pytest

from countfit import models
from countfit.comparisons import monte_carlo
from countfit.datasets import load_strikes
from countfit.diagnostics import ljung_box
from countfit.estimators import CML
from countfit.models import INAR, INGARCH

Y = load_strikes().to_numpy()


def wave(name):
    return pd.DataFrame({name: np.sin(np.arange(len(Y)) / 5)})


@pytest.mark.parametrize(
    ("model", "name"),
    [(INGARCH(1, 0), "size"), (INAR(1), "alpha1_intercept"), (INAR(1), "alpha2"), (INAR(1), "lam")],
)
def test_its_name_changes_nothing(model, name):
    fit, plain = (CML(model).fit(wave(each), Y) for each in (name, "wave"))
    assert {p.name: p.role for p in fit.process_.parameters}[name] == "effect"
    assert ljung_box(fit).p_value == ljung_box(plain).p_value
    rebuilt = eval(repr(fit.process_), vars(models))
    assert rebuilt.loglik(Y, wave(name)) == pytest.approx(plain.loglik_)


def test_a_study_does_not_take_a_laws_size_for_the_true_effect_of_a_covariate():
    truth = INGARCH(1, 0, "negbin").process(omega=2.0, alpha1=0.4, size=3.0)
    study = monte_carlo(truth, CML(INGARCH(1, 0)), len(Y), 3, 0, X=wave("size"))
    true = study.table.set_index("parameter")["true"]
    assert true["alpha1"] == 0.4 and np.isnan(true["size"])
