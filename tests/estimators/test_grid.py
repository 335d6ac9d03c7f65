"""Every pairing of model and estimator fits and forecasts, or refuses, as the manual says."""

import re
from pathlib import Path

import numpy as np
import pytest

from countfit import models
from countfit.estimators import CLS, CML, EMM, MDPDE, QML, WLS, YW, Bayes, Whittle
from countfit.models import INAR, UnsupportedError

pytestmark = [
    pytest.mark.compiled,
    pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning"),
]

ESTIMATORS = {
    "YW": YW,
    "CLS": CLS,
    "CML": CML,
    "EMM": EMM,
    'EMM(moments="simulated")': lambda model: EMM(
        model, moments="simulated", n_sim=5, random_state=0
    ),
    "QML": QML,
    "WLS": WLS,
    "Whittle": Whittle,
    "MDPDE": MDPDE,
    "Bayes": lambda model: Bayes(model, random_state=0),
}


def documented_rows():
    """Each model of the manual's grid as source text, whether it has covariates, and its cells."""
    page = (Path(__file__).parents[2] / "docs" / "estimators.md").read_text(encoding="utf-8")
    section = page.split("## Which estimator fits which model")[1].split("\n## ")[0]
    header, _, *lines = (line for line in section.splitlines() if line.startswith("|"))
    assert (
        header
        == "| model | YW | CLS | CML | EMM | simulated EMM | QML | WLS | Whittle | MDPDE | Bayes |"
    )
    for line in lines:
        first, *cells = (cell.strip() for cell in line.strip("|").split("|"))
        assert set(cells) <= {"yes", "no"}
        for source in re.findall("`(.*?)`", first):
            yield source, "with covariates" in first, [cell == "yes" for cell in cells]


ROWS = list(documented_rows())


def test_the_grid_shows_every_model():
    classes = {name: getattr(models, name) for name in models.__all__}
    built_in = {
        name
        for name, kind in classes.items()
        if isinstance(kind, type)
        and issubclass(kind, models.Model)
        and not kind.__abstractmethods__
    }
    assert {source.split("(")[0] for source, *_ in ROWS} == built_in


@pytest.mark.parametrize(
    ("source", "has_covariates", "cells"), ROWS, ids=[row[0] + " X" * row[1] for row in ROWS]
)
@pytest.mark.parametrize("costly", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_each_cell_forecasts_or_refuses_with_the_reason(source, has_covariates, cells, costly):
    model = eval(source, vars(models))
    y = INAR(1, "negbin").process(alpha1=0.5, lam=1.5, nu=1.5).simulate(100, random_state=0)
    X = np.sin(np.arange(103))[:, None] if has_covariates else np.empty((103, 0))
    able = [name for name, fits in zip(ESTIMATORS, cells, strict=True) if fits]
    for name, Estimator in ESTIMATORS.items():
        assert Estimator(model).can_fit(["x0"] * has_covariates) == (name in able)
        if name in able and costly != (name in ("MDPDE", "Bayes")):
            continue
        if name in able:
            fit = Estimator(model).fit(X[:100], y)
            mean, interval = fit.predict(X[100:]), fit.predict_interval(X[100:])
            assert ((interval.lower < mean) & (mean < interval.upper)).all()
            assert abs(mean[-1] - y.mean()) < y.std()
            continue
        with pytest.raises(UnsupportedError) as refusal:
            Estimator(model).fit(X[:100], y)
        if able:
            reason, advice = str(refusal.value).split(". Use ")
            assert reason.startswith(f"{name.split('(')[0]} cannot fit {model.label}: ")
            if advice == 'moments="exact".':
                assert "EMM" in able
                continue
            # Where exact EMM works, the simulated kind is not worth naming.
            named = [each for each in able if "EMM" not in able or "simulated" not in each]
            assert advice == " or ".join(sorted(named, key=str.lower)) + "."
        else:
            assert "takes no covariates" in str(refusal.value)
