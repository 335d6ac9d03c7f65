import numpy as np
import pytest

from countfit._common.naming import named_estimators
from countfit.comparisons import monte_carlo, process_grid
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR, INARMA, INGARCH, LatentINARMA


def test_a_grid_of_parameters_has_every_combination():
    grid = process_grid(INAR(1, "bell"), alpha1=[0.25, 0.5], theta=np.array([0.5, 1.5]))
    found = [process.params.tolist() for process in grid.values()]
    assert found == [[0.25, 0.5], [0.25, 1.5], [0.5, 0.5], [0.5, 1.5]]


def test_a_grid_of_moments_reaches_them_and_the_result_lists_them():
    grid = process_grid(INAR(1, "negbin"), mean=[3, 6], acf1=[0.35, 0.7], nu=1.5)
    listed = monte_carlo(grid, YW(), 100, 2, random_state=0).processes
    assert listed["process"].tolist() == list(grid)
    np.testing.assert_allclose(listed["mean"], [3, 3, 6, 6])
    np.testing.assert_allclose(listed["lam"], [1.95, 0.9, 3.9, 1.8])
    np.testing.assert_allclose(listed["dispersion"], (1.5 + listed["acf1"]) / (1 + listed["acf1"]))


@pytest.mark.parametrize("values", [[], [0.5, 0.5]])
def test_a_grid_refuses_empty_and_repeated_values(values):
    with pytest.raises(ValueError, match="alpha1 needs"):
        process_grid(INAR(1), alpha1=values, lam=1)


def test_processes_in_a_list_get_distinct_names():
    low, high = (INAR(1).process(alpha1=alpha, lam=1) for alpha in (0.2, 0.7))
    study = monte_carlo([low, high, INAR(2).process(alpha1=0.2, alpha2=0.2, lam=1)], YW(), 50, 1, 0)
    assert study.processes["process"].tolist() == [
        "Poisson INAR(1): alpha1=0.2, lam=1",
        "Poisson INAR(1): alpha1=0.7, lam=1",
        "Poisson INAR(2)",
    ]


@pytest.mark.parametrize(
    ("estimators", "names"),
    [
        ([YW(), CML(INAR(1))], ["YW", "CML"]),
        ([CML(), CML(INAR(1, "negbin"))], ["CML Poisson INAR(1)", "CML NB INAR(1)"]),
        ([EMM(aux_lags=2), EMM(aux_lags=3)], ["EMM (aux_lags=2)", "EMM (aux_lags=3)"]),
        ([CLS(), CLS()], ["CLS #1", "CLS #2"]),
    ],
)
def test_estimators_in_a_list_get_distinct_names(estimators, names):
    assert list(named_estimators(estimators)) == names


POISSON = INAR(1).process(alpha1=0.4, lam=2)


@pytest.mark.parametrize(
    ("truth", "model", "expected"),
    [
        (POISSON, INAR(2, "negbin"), {"alpha1": 0.4, "lam": 2}),
        (POISSON, INAR(1, "zip"), {"alpha1": 0.4}),
        (POISSON, INGARCH(1, 0), {}),
        (INAR(1, "bell").process(alpha1=0.4, theta=1), INAR(1, "poisson_lindley"), {"alpha1": 0.4}),
        (
            INAR(1, "generalized_poisson").process(alpha1=0.4, mu=2, phi=0.2),
            INAR(1, "double_poisson"),
            {"alpha1": 0.4},
        ),
        (
            INARMA(1, 1).process(alpha1=0.4, beta1=0.3, lam=2),
            LatentINARMA(1),
            {"alpha1": 0.4, "lam": 2},
        ),
        (INGARCH(1, 0).process(omega=2, alpha1=0.4), INGARCH(1, 0, link="log"), {}),
        (
            INGARCH(1, 0).process(omega=2, alpha1=0.4),
            INGARCH(1, 0, "negbin"),
            {"omega": 2, "alpha1": 0.4},
        ),
    ],
)
def test_only_parameters_of_the_same_meaning_have_a_true_value(truth, model, expected):
    table = monte_carlo(truth, CML(model), 150, 3, random_state=0).table.set_index("parameter")
    assert table["true"].dropna().to_dict() == expected
    assert table["rmse"].dropna().index.tolist() == list(expected)
    assert table[["mean", "sd"]].notna().all(axis=None)
