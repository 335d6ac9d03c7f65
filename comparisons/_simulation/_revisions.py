"""Which stored replications still hold after corrections to countfit's numbers."""

from dataclasses import replace

from ._criteria_panels import is_common
from ._fingerprint import mentions
from ._study import USUAL_CRITERIA, PValueTest, Study

# Raise it when a correction changes what a study computes, and list the cause in `corrections`.
# A checkpoint part that names no revision belongs to the first revision.
REVISION = 2


def corrections(study: Study, revision: int) -> list[str]:
    """What this study uses that has been corrected since that revision."""
    if revision >= REVISION:
        return []
    ingredients = (study.processes, study.estimators, study.tests)
    tests_by_function = any(isinstance(test, PValueTest) for test in study.tests.values())
    causes = {
        "the start of INGARCH models": mentions(ingredients, "INGARCH"),
        "the choice of AutoSelect": mentions(ingredients, "AutoSelect"),
        "confidence intervals": bool(study.intervals),
        "the criteria": any(map(is_common, study.criteria)),
        "what tests and statistics may call": tests_by_function or bool(study.statistics),
    }
    return [cause for cause, applies in causes.items() if applies]


def as_of(study: Study, revision: int) -> Study:
    """The study that the same call described in that revision."""
    if revision == 1 and study.criteria == USUAL_CRITERIA:
        return replace(study, criteria=tuple(c for c in USUAL_CRITERIA if not is_common(c)))
    return study
