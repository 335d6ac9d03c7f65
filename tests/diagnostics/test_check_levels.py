"""Checks hold their size under a true model, or say that they cannot."""

import numpy as np
import pytest

from countfit.diagnostics import diagnose, pacf_test, zero_inflation_test
from countfit.estimators import CML, YW
from countfit.models import INAR, InferenceWarning


def inar(mean, length=250):
    rng = np.random.default_rng(0)
    y = rng.poisson(mean / 2, length + 50)
    for t in range(1, len(y)):
        y[t] += rng.binomial(y[t - 1], 0.5)
    return y[50:]


def test_the_bounds_of_a_feature_allow_for_the_estimates():
    # The mean all but fixes the share of zeros, so that the envelope is far too wide to test it.
    fit = CML().fit(inar(0.5, 1000))
    refitted, plain = (
        diagnose(fit, 3, n_boot=399, refit=refit, random_state=0).table.iloc[-1]
        for refit in (True, False)
    )
    assert refitted["statistic"] == plain["statistic"]
    assert refitted["upper"] - refitted["lower"] < 0.5 * (plain["upper"] - plain["lower"])


def test_a_statistic_that_the_estimator_matches_is_said_to_be_no_test():
    y = np.random.default_rng(0).negative_binomial(2, 0.4, 1000)
    checks = diagnose(YW(INAR(1, "negbin")).fit(y + np.roll(y, 1)), 3, n_boot=99, random_state=0)
    assert any("'Dispersion of the counts'" in n and "too seldom" in n for n in checks.notes)
    checks = diagnose(CML().fit(inar(50)), 3, n_boot=99, random_state=0)
    assert any("'Share of zeros' can hardly reject" in note for note in checks.notes)


def test_the_kind_of_estimator_and_not_its_intervals_decides_on_conditioning():
    class ProfiledYW(YW):
        se_method = "profile"

    class SandwichCML(CML):
        se_method = "sandwich"

    for estimator, method in [(ProfiledYW(), "envelope"), (SandwichCML(), "bootstrap, refitted")]:
        table = diagnose(estimator.fit(inar(3)), 3, n_boot=99, random_state=0).table
        assert table.set_index("check").loc["Dispersion of the counts", "method"] == method


def test_tests_that_cannot_hold_their_size_warn(recwarn):
    with pytest.warns(InferenceWarning, match="reject too often.*Use method='bootstrap'"):
        pacf_test(inar(0.2), method="refined")
    with pytest.warns(InferenceWarning, match="none are expected.*Use dispersion_test"):
        zero_inflation_test(inar(50), n_boot=39, random_state=0)
    pacf_test(inar(3))
    zero_inflation_test(inar(3), n_boot=39, random_state=0)
    assert not recwarn
