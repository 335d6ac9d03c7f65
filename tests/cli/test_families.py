"""The words of the further families, their flags, and ``countfit rank``."""

import numpy as np
import pandas as pd
import pytest

from countfit import CML, GLARMA, INAR, INGARCH, NGINAR, HiddenMarkov, PeriodicINAR, ThresholdINAR
from countfit.cli._model_specs import parse_model, spec_of
from countfit.comparisons import common_criteria, model_families
from countfit.datasets import load_discoveries
from countfit.models import BinomialAR

pytestmark = pytest.mark.compiled


@pytest.mark.parametrize(
    ("spec", "model"),
    [
        ("inar:2:negbin:beta-binomial-thinning", INAR(2, "negbin", thinning="beta_binomial")),
        ("nginar", NGINAR()),
        ("threshold", ThresholdINAR()),
        ("threshold:4:negbin", ThresholdINAR(4, "negbin")),
        ("periodic:12", PeriodicINAR(12)),
        ("binomial-ar:17:beta-binomial", BinomialAR(17, "beta_binomial")),
        ("ingarch:1:1:com-poisson", INGARCH(1, 1, "com_poisson")),
        ("glarma:0:1,2,5:negbin", GLARMA(0, (1, 2, 5), "negbin")),
        ("hmm:3", HiddenMarkov(3)),
    ],
)
def test_words_and_labels_lead_to_the_model(spec, model):
    assert repr(parse_model(spec)) == repr(parse_model(spec_of(model.label))) == repr(model)


@pytest.fixture
def tests_file(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"tested": rng.integers(10, 30, 60)})
    model = INGARCH(1, 0, "binomial", trials="tested")
    y = model.process(omega=-0.3, alpha1=0.5).simulate(60, rng, X=X)
    X.assign(positive=y).to_csv(tmp_path / "tests.csv", index=False)
    return CML(model).fit(X, y)


def test_a_column_of_trials_reaches_the_fit_and_a_study_of_it(countfit, tests_file):
    facts = countfit.json("fit tests.csv --column positive --trials tested -o fit")
    assert facts["params"] == pytest.approx(tests_file.params_.to_dict())
    assert "binomial logit-INARCH(1)" in countfit.ok("study fit --reps 2 -e cml --json").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-m inar:1 --trials 20", "Poisson INAR(1) takes no --trials"),
        ("-m binomial-ar", "needs its trials, as in binomial-ar:20"),
        ("-m binomial-ar:15 --trials 20", "That has 15 trials, but --trials is 20"),
        ("-m inarch:1 --zero-covariate x", "--zero-covariate is for a model such as"),
    ],
)
def test_flags_that_no_model_takes_are_refused(countfit, flags, message):
    assert message in countfit.error("fit --dataset discoveries", flags)


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
def test_rank_orders_every_family_by_the_common_bic(countfit, tmp_path):
    facts = countfit.json("rank --dataset discoveries --initial 95 -m inma:1 -o out")
    models = [parse_model("inma:1"), *model_families()]
    expected = common_criteria({m.label: CML(m).fit(load_discoveries()) for m in models})
    found = {row["model"]: row["bic_common"] for row in facts["ranking"]}
    assert found == pytest.approx(expected["bic_common"].to_dict())
    assert list(found.values()) == sorted(found.values())
    assert rf"\mathbf{{{min(found.values()):.2f}}}" in (tmp_path / "out/ranking.tex").read_text()


def test_rank_by_a_score_among_named_models(countfit):
    shown = countfit.ok("rank --dataset strikes --only -m iid -m inarch:1:negbin --by rps").out
    assert "in order of rps" in shown
    assert shown.index("NB INARCH(1)") < shown.index("Poisson IID")
