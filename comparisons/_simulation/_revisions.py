"""Which stored replications still hold after corrections to countfit's numbers."""

from dataclasses import replace

from ._criteria_panels import is_common
from ._fingerprint import mentions
from ._study import USUAL_CRITERIA, PValueTest, Study

# Raise it when a correction changes what a study computes, and list the cause in `corrections`.
# A checkpoint part that names no revision belongs to the first revision.
REVISION = 3


def corrections(study: Study, revision: int) -> list[str]:
    """What this study uses that has been corrected since that revision."""
    if revision >= REVISION:
        return []
    ingredients = (study.processes, study.estimators, study.tests)
    tests_by_function = any(isinstance(test, PValueTest) for test in study.tests.values())
    calls_functions = tests_by_function or bool(study.statistics)
    has_ingarch = mentions(ingredients, "INGARCH")
    # A study's series have gaps only where an exposure is zero.
    may_have_gaps = study.X is not None and bool((study.X == 0).any(axis=None))
    # Each cause, with the revision that corrected it last, and whether it bears on this study.
    causes = {
        "the start of INGARCH models": (2, has_ingarch),
        "the choice of AutoSelect": (2, mentions(ingredients, "AutoSelect")),
        "confidence intervals": (3, bool(study.intervals)),
        "the criteria": (2, any(map(is_common, study.criteria))),
        "what tests and statistics may call": (3, calls_functions),
        "the default priors": (3, mentions(ingredients, "Bayes")),
        "fits across gaps": (3, may_have_gaps),
    }
    return [cause for cause, (since, applies) in causes.items() if applies and revision < since]


def as_of(study: Study, revision: int) -> Study:
    """The study that the same call described in that revision."""
    if revision == 1 and study.criteria == USUAL_CRITERIA:
        return replace(study, criteria=tuple(c for c in USUAL_CRITERIA if not is_common(c)))
    return study
