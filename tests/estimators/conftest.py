import pandas as pd
import pytest

from countfit.models import INAR


@pytest.fixture
def counts():
    """An overdispersed series whose estimates lie well inside the parameter space."""
    return INAR(1, "negbin").process(alpha1=0.5, lam=2.0, nu=2.0).simulate(120, random_state=0)


@pytest.fixture
def monthly(counts):
    months = pd.period_range("2000-01", periods=len(counts), freq="M", name="month")
    return pd.Series(counts, months, name="cases")
