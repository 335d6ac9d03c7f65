import pandas as pd
import pytest

from countfit import datasets


@pytest.mark.parametrize(
    ("name", "index", "total"),
    [
        ("strikes", pd.period_range("1968-01", "1976-12", freq="M"), 566),
        ("discoveries", pd.period_range("1860", "1959", freq="Y"), 310),
        ("van_deaths", pd.period_range("1969-01", "1984-12", freq="M"), 1739),
        ("cycling_deaths", pd.date_range("2005-01-01", "2012-12-08", freq="14D"), 118),
    ],
)
def test_series_match_their_sources(name, index, total):
    y = getattr(datasets, f"load_{name}")()
    assert (y.name, y.dtype, y.sum()) == (name, "int64", total)
    assert list(y.index) == list(index)
    assert y.index.freq == index.freq
    assert name in datasets.DATASETS
    assert datasets.load_dataset(name).equals(y)


def test_covariates():
    X, y = datasets.load_strikes(covariates=True)
    assert X["output"].iloc[[0, -1]].tolist() == [0.01517, -0.00003]
    assert y.equals(datasets.load_strikes())
    X, y = datasets.load_van_deaths(covariates=True)
    assert list(X) == ["kms", "PetrolPrice", "law"]
    assert X.index.equals(y.index)
    assert str(X["law"].idxmax()) == "1983-02"


def test_refusals_say_what_there_is():
    with pytest.raises(ValueError, match="strikes, discoveries"):
        datasets.load_dataset("strike")
    with pytest.raises(ValueError, match="no covariates; strikes and van_deaths"):
        datasets.load_dataset("discoveries", covariates=True)
