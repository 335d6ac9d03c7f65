"""Bad input is refused with its cause; good input is taken in any container."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR, INGARCH, INMA

every_estimator = pytest.mark.parametrize("Estimator", [YW, CLS, CML, EMM])
GOOD = [3, 1, 0, 2, 4, 5, 3, 2, 2, 1, 0, 1, 3, 4]


def spoiled(value):
    return [*GOOD[:5], value, *GOOD[6:]]


BAD = {
    "negative": (spoiled(-1), "negative value: -1 at position 5"),
    "fractional": (spoiled(2.5), "fractional value: 2.5 at position 5"),
    "infinite": (spoiled(np.inf), "infinite value: inf at position 5"),
    "text": (spoiled("n/a"), "text 'n/a' at position 5"),
    "labelled": (pd.Series(spoiled(-1), range(1990, 2004)), r"position 5 \(1995\)"),
    "complex": (spoiled(1j), "Complex"),
    "dates": (pd.date_range("2000", periods=9), "dates"),
    "empty": ([], "empty"),
    "too short": ([1, 2, 0], "too short: it has 3 .* needs at least 4"),
    "all missing": ([np.nan] * 20, "too short: it has 0"),
    "constant": ([3] * 20, r"constant \(every count is 3\)"),
    "all zero": ([0] * 20, "all zero"),
    "zero to the last": ([0] * 20 + [2], "only zeros before position 20"),
    "two columns": (np.ones((20, 2)), r"one series.*\(20, 2\)"),
    "ragged": ([[1, 2], [3]], "different lengths"),
    "scalar": (5, "one series"),
    "duplicate dates": (pd.Series(GOOD, [0, *range(13)]), "repeats 0"),
}


@every_estimator
@pytest.mark.parametrize(("y", "message"), BAD.values(), ids=BAD)
def test_bad_series(Estimator, y, message):
    with pytest.raises(ValueError, match=message):
        Estimator().fit(y)


@pytest.mark.parametrize("y", [None, "counts.csv", {1: 2}, spoiled(object())], ids=type)
def test_things_that_are_no_series(y):
    with pytest.raises(TypeError, match="^y (must be a sequence|has a object at position 5)"):
        CML().fit(y)


@pytest.mark.parametrize("method", ["update", "score"])
def test_new_counts_are_checked_like_the_first(method):
    with pytest.raises(ValueError, match="negative value: -1 at position 1"):
        getattr(CML().fit(GOOD), method)([2, -1])


CONTAINERS = {
    "tuple": tuple,
    "floats": lambda y: np.array(y, float),
    "float32": lambda y: np.array(y, np.float32),
    "int8": lambda y: np.array(y, np.int8),
    "uint8": lambda y: np.array(y, np.uint8),
    "uint64": lambda y: np.array(y, np.uint64),
    "big-endian": lambda y: np.array(y, ">i4"),
    "objects": lambda y: np.array(y, object),
    "strided": lambda y: np.repeat(y, 2)[::2],
    "read-only": lambda y: np.broadcast_to(y, len(y)),
    "column": lambda y: np.array(y)[:, None],
    "frame": lambda y: pd.DataFrame({"y": y}),
    "nullable": lambda y: pd.Series(y, dtype="UInt8"),
    "nullable floats": lambda y: pd.Series(y, dtype="Float64"),
    "categories": lambda y: pd.Series(y, dtype="category"),
    "text labels": lambda y: pd.Series(y, list("zyxwvutsrqponm")),
    "unsorted": lambda y: pd.Series(y, pd.date_range("2000", periods=14)).sample(
        14, random_state=0
    ),
}


@every_estimator
@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
def test_every_container_gives_the_same_fit(Estimator, convert):
    # Sums and squares of these would overflow a single byte.
    y = [25 * count for count in GOOD]
    fit, expected = Estimator(INGARCH(1, 0)).fit(convert(y)), Estimator(INGARCH(1, 0)).fit(y)
    assert_array_equal(fit.params_, expected.params_)
    assert_array_equal(fit.predict(2), expected.predict(2))


@every_estimator
def test_ways_to_give_no_covariates(Estimator):
    expected = Estimator().fit(GOOD).params_
    for X in (None, np.empty((14, 0)), pd.DataFrame(index=range(14))):
        assert_array_equal(Estimator().fit(X, GOOD).params_, expected)
    assert_array_equal(Estimator().fit(y=GOOD).params_, expected)


@pytest.mark.parametrize("X", [np.empty((5, 0)), pd.DataFrame(index=range(5))], ids=type)
def test_even_empty_covariates_need_a_row_for_each_count(X):
    with pytest.raises(ValueError, match="X has 5 rows, but y has 14"):
        CML().fit(X, GOOD)


@pytest.mark.parametrize(
    ("estimator", "error", "message"),
    [
        (CML("inar"), TypeError, r"such as INAR\(1\)"),
        (CML(INAR), TypeError, r"such as INAR\(1\)"),
        (CML(INAR(0)), ValueError, "at least 1"),
        (CML(INAR(1, "normal")), ValueError, "poisson"),
        (YW(constrain="no"), TypeError, "True or False"),
        (CLS(constrain=None), TypeError, "True or False"),
        (EMM(aux_lags=1.5), TypeError, "aux_lags must be an integer"),
        (EMM(use_variance="yes"), TypeError, "use_variance"),
        (EMM(moments="sampled"), ValueError, "moments must be one of"),
        (EMM(n_sim=0), ValueError, "n_sim must be at least 1"),
        (EMM(moments="simulated", random_state=-1), ValueError, "random_state"),
        (EMM(aux_lags=20), ValueError, "fewer lags"),
        (CML(INAR((1, 12))), ValueError, "too short"),
        (CLS(INMA(9)), ValueError, "too short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_settings_are_refused_by_fit(estimator, error, message):
    with pytest.raises(error, match=message):
        estimator.fit(GOOD)
