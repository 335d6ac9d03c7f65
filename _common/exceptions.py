"""Every warning and error class of the package."""

from functools import cache


class CountfitWarning(UserWarning):
    """Base class of the package's warnings."""


class BoundaryWarning(CountfitWarning):
    """An estimate lies on the boundary of the parameter space, or outside it."""


class ConvergenceWarning(CountfitWarning):
    """A search stopped before it reached an optimum."""


class DataWarning(CountfitWarning):
    """The data were usable, but only under an assumption that the message states."""


class InferenceWarning(CountfitWarning):
    """A standard error, interval, test or criterion is unavailable or unreliable."""


class CriterionCaution(InferenceWarning):
    """An information criterion cannot rank these fits fairly."""


class TooFewOrigins(InferenceWarning):
    """No test can tell forecasters apart."""


class PointsToResult(CountfitWarning):
    """The message sends its reader to a table of the result, which the command does not show."""


@cache
def pointing_to_result(category: type[Warning]) -> type[Warning]:
    """A class of the same name, which is also a `PointsToResult`."""
    bases = (PointsToResult,) if category is CountfitWarning else (category, PointsToResult)
    return type(category.__name__, bases, {"__module__": category.__module__})


class UnsupportedError(ValueError):
    """The model cannot supply what was asked of it."""


class LimitError(ValueError):
    """A count, order, length or horizon is past a documented limit."""


def describe_error(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
