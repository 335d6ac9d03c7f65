"""The column of the covariates that scales the mean and has no coefficient."""

from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Floats


class Exposure(NamedTuple):
    """Where a model's exposure stands among the covariates."""

    column: int
    name: str

    def values(self, covariates: Floats | None) -> Floats:
        """The exposure at each time."""
        assert covariates is not None
        values = np.ascontiguousarray(covariates[:, self.column])
        if not values.min() > 0:
            raise ValueError(
                f"The exposure {self.name!r} must be positive, but is {values.min():g} in a row. "
                "Give it on its own scale, not as a logarithm. For a period without any exposure, "
                "leave both the count and the exposure missing."
            )
        return values


def find_exposure(exposure: Any, covariate_names: tuple[str, ...]) -> Exposure | None:
    """The column that a model's `exposure` argument names."""
    if exposure is None:
        return None
    if not isinstance(exposure, str):
        raise TypeError(
            f"exposure must be the name of a column of X, got {type(exposure).__name__}. Put the "
            'values in X, as in fit(frame[["population"]], y), and pass exposure="population".'
        )
    if exposure not in covariate_names:
        found = f"has {', '.join(covariate_names)}" if covariate_names else "was not given"
        raise ValueError(f"The exposure {exposure!r} must be a column of X, which {found}.")
    return Exposure(covariate_names.index(exposure), exposure)
