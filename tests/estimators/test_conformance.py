"""The checks for authors pass our estimators, and catch each kind of fault."""

import ast
import inspect
from pathlib import Path

import numpy as np
import pytest

from countfit import estimators, models
from countfit.estimators import (
    CLS,
    CML,
    EMM,
    MDPDE,
    QML,
    WLS,
    YW,
    Bayes,
    BiasCorrected,
    CountEstimator,
    Whittle,
    check_estimator,
)
from countfit.models import INGARCH

pytestmark = pytest.mark.compiled


@pytest.mark.parametrize(
    "estimator",
    [
        *(kind() for kind in (YW, CLS, CML, EMM, QML, WLS, Whittle, MDPDE)),
        QML(family="negbin"),
        BiasCorrected(CLS(), n_boot=50),
        BiasCorrected(CML(), "jackknife"),
        pytest.param(Bayes(n_draws=1000), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_our_estimators_pass(estimator):
    assert {"seed", "batch", "recovery", "gaps"} <= set(check_estimator(estimator))


@pytest.mark.parametrize("kind", [QML, WLS, Whittle])
def test_they_pass_under_another_model(kind):
    process = INGARCH(1, 0, "negbin").process(omega=3.0, alpha1=0.4, size=4.0)
    assert "spread" in check_estimator(kind(process.model), process)


class Faulty(CountEstimator):
    se_method = "sandwich"

    def __init__(self, fault, model=None):
        self.fault = fault
        self.model = model

    def estimate_batch(self, batch):
        if self.fault == "gaps":
            batch = batch._replace(counts=np.where(batch.counts < 0, 30, batch.counts))
        theta = batch.fit(CLS()).theta
        if self.fault == "purity":
            batch.counts[:, 0] += 1
        if self.fault == "seed":
            theta += 1e-3 * np.random.default_rng().random()
        if self.fault == "batch":
            theta[:] = (theta + theta.mean(axis=0)) / 2
        return theta * (1.2 if self.fault == "recovery" else 1)

    def estimating_equations(self, batch, theta):
        y = batch.values
        errors = y[:, 1:] - theta[:, :1] * y[:, :-1] - theta[:, 1:] + (self.fault == "equations")
        terms = np.stack([errors * y[:, :-1], errors], axis=2)
        return terms.repeat(9, axis=1) if self.fault == "spread" else terms


@pytest.mark.parametrize(
    "fault", ["purity", "seed", "batch", "recovery", "gaps", "equations", "spread"]
)
def test_each_fault_is_caught_by_its_check(fault):
    with pytest.raises(AssertionError, match=f"Faulty fails the {fault} check"):
        check_estimator(Faulty(fault))


def test_the_same_estimator_passes_without_a_fault():
    assert "spread" in check_estimator(Faulty(None))


def test_another_model_needs_its_process():
    with pytest.raises(ValueError, match="Pass a process of Poisson INGARCH"):
        check_estimator(CML(INGARCH()))


def test_the_public_contract_is_enough_for_six_of_ours():
    helpers = {"_quasi_scores", "_sampler", "_posterior"}
    folder = Path(estimators.__file__).parent
    paths = [Path(inspect.getfile(k)) for k in (QML, WLS, Whittle, MDPDE, BiasCorrected, Bayes)]
    for path in [*paths, *(next(folder.rglob(f"{name}.py")) for name in helpers)]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                # MDPDE's kernels are a fast path, which is tested against the plain route.
                if node.module.rpartition(".")[2] not in {
                    *helpers,
                    "_divergence_kernels",
                } and not node.module.startswith("_common"):
                    assert {n.name for n in node.names} <= {*estimators.__all__, *models.__all__}
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert node.attr != "structure" and not node.attr.startswith("_"), path
