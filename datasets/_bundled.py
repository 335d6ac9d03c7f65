"""The real series that come with the package."""

from importlib.resources import files
from typing import Any

import pandas as pd

from ._read import read_counts

_COVARIATES = {
    "strikes": ["output"],
    "discoveries": [],
    "van_deaths": ["kms", "PetrolPrice", "law"],
    "cycling_deaths": [],
}
DATASETS: tuple[str, ...] = tuple(_COVARIATES)


def load_dataset(name: str, covariates: bool = False) -> Any:
    """Load a bundled series by name.

    Parameters
    ----------
    name : str
        One of `DATASETS`.
    covariates : bool, default False
        Also return the covariates, which "strikes" and "van_deaths" have.

    Returns
    -------
    pandas.Series or (pandas.DataFrame, pandas.Series)
        The counts ``y``, or ``(X, y)``.

    Examples
    --------
    >>> len(load_dataset("discoveries"))
    100
    """
    if name not in DATASETS:
        raise ValueError(
            f"No bundled series is called {name!r}. Choose from {', '.join(DATASETS)}."
        )
    if covariates and not _COVARIATES[name]:
        others = " and ".join(other for other in DATASETS if _COVARIATES[other])
        raise ValueError(f"The {name} series has no covariates; {others} do.")
    with files(__package__ or "").joinpath("data", f"{name}.csv").open("rb") as file:
        return read_counts(file, name, covariates=_COVARIATES[name] if covariates else None)


def load_strikes(covariates: bool = False) -> Any:
    """Contract strikes beginning each month in US manufacturing, 1968-1976 (108 counts).

    Parameters
    ----------
    covariates : bool, default False
        Also return ``output``, the departure of production from its trend.

    Returns
    -------
    pandas.Series or (pandas.DataFrame, pandas.Series)
        The counts ``y``, or ``(X, y)``.

    References
    ----------
    Kennan (1985), Journal of Econometrics 28, 5-28; Cameron and Trivedi (1990), Journal of
    Econometrics, 347-364. Taken from ``StrikeNb`` in the R package Ecdat.

    Examples
    --------
    >>> X, y = load_strikes(covariates=True)
    >>> list(X.columns), y.head(3).tolist()
    (['output'], [5, 4, 6])
    """
    return load_dataset("strikes", covariates)


def load_discoveries() -> pd.Series:
    """Great inventions and scientific discoveries each year, 1860-1959 (100 counts).

    Returns
    -------
    Series of shape (100,)
        The counts, indexed by year.

    References
    ----------
    The World Almanac and Book of Facts (1975), 315-318; McNeil (1977), Interactive Data
    Analysis. Taken from ``discoveries`` in R.
    """
    return load_dataset("discoveries")


def load_van_deaths(covariates: bool = False) -> Any:
    """Van drivers killed each month in Great Britain, 1969-1984 (192 counts).

    Parameters
    ----------
    covariates : bool, default False
        Also return ``kms`` (distance driven), ``PetrolPrice`` and ``law``
        (1 from February 1983, when seat belts were compulsory).

    Returns
    -------
    pandas.Series or (pandas.DataFrame, pandas.Series)
        The counts ``y``, or ``(X, y)``.

    References
    ----------
    Harvey and Durbin (1986), Journal of the Royal Statistical Society A 149, 187-227.
    Taken from the ``VanKilled`` column of ``Seatbelts`` in R.
    """
    return load_dataset("van_deaths", covariates)


def load_cycling_deaths() -> pd.Series:
    """Cyclists killed each fortnight in London, 2005-2012 (208 counts).

    Returns
    -------
    Series of shape (208,)
        The counts, indexed by dates 14 days apart.

    References
    ----------
    UK STATS19 road safety data; Aberdein and Spiegelhalter (2013), Significance 10(6), 46-48.
    Taken from ``CyclingDeaths`` in the R package vcdExtra.
    """
    return load_dataset("cycling_deaths")
