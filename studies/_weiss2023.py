"""Weiß, Aleksandrov, Faymonville and Jentsch (2023): size and power of PACF tests."""

from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd

from .._common.measures import average, spread
from ..comparisons import MonteCarloResult
from ..diagnostics import PacfTest
from ..estimators import CML, YW
from ..figures import plot_bars
from ..models import INAR, INGARCH, Process
from ._agreement import simulated
from ._paper import Drawings, Findings, Paper, Part, Run

_REPS = 10_000
_LENGTHS = [100, 1000]
_MEAN = 5
# By table: the true order, the fitted order, what is tested, and the fit behind any residuals.
_DESIGNS = {
    "1": (1, 1, None),
    "2": (2, 1, None),
    "3": (2, 2, None),
    "4": (1, 1, "MM"),
    "5": (2, 1, "MM"),
    "6": (2, 2, "MM"),
    "7": (1, 1, "CML"),
    "8": (2, 1, "CML"),
    "9": (2, 2, "CML"),
}


def _three_families(order: int) -> dict[str, Process]:
    held = {"alpha2": 0.2} if order == 2 else {}
    return {
        f"Poi-INAR({order})": INAR(order).process_from_moments(_MEAN, 0.5, **held),
        f"NB-INAR({order})": INAR(order, "negbin").process_from_moments(_MEAN, 0.5, 1.5, **held),
        f"Poi-INARCH({order})": INGARCH(order, 0).process_from_moments(_MEAN, 0.5, **held),
    }


def _three_correlations() -> dict[str, Process]:
    return {
        f"Poi-INAR(1) acf1={acf1}": INAR(1).process_from_moments(_MEAN, acf1)
        for acf1 in (0.25, 0.5, 0.75)
    }


def _tests(order: int, residuals_of: str | None) -> dict[str, PacfTest]:
    fits = {
        "parametric MM": YW(INAR(order)),
        "parametric CML": CML(INAR(order)),
        "semiparametric CML": CML(INAR(order, "nonparametric")),
    }
    test = partial(PacfTest, 4, on="residuals" if residuals_of else "counts")
    fit = fits.get(f"parametric {residuals_of}")
    return {method: test(method, fit) for method in ("asymptotic", "refined")} | {
        name: test("bootstrap", estimator)
        for name, estimator in fits.items()
        if name.endswith(residuals_of or "")
    }


def _rates(table: str, result: MonteCarloResult, figures: Drawings | None = None) -> Findings:
    rates = result.rejections
    cells = simulated(rates, "rate", "lag " + rates["lag"].astype(str), _REPS, "test", out_of=1)
    return Findings.of(result, {table: cells}, figures)


def _model_based(table: str, run: Run) -> Findings:
    true_order, *fitted = _DESIGNS[table]
    processes, tests = _three_families(true_order), _tests(*fitted)
    series = f"order {true_order}"
    result = run.simulate(table, processes, [], _LENGTHS, series_of=series, tests=tests)
    return _rates(table, result, _figure_1(run) if table == "1" else None)


def _figure_1(run: Run) -> Drawings:
    test = partial(PacfTest, 6, "refined")
    tests = {
        "counts": test(),
        "CML residuals": test(CML(INAR(1)), "residuals"),
        "MM residuals": test(YW(INAR(1)), "residuals"),
    }
    moments = _pacf_moments(_simulate_inar("figure_1", tests, [1000], run).decisions)
    layout = {"row": "measure", "column": "test", "error": "mcse"}
    return {"figure_1": partial(plot_bars, moments, "lag", "value", "source", **layout)}


def _pacf_moments(decisions: pd.DataFrame) -> pd.DataFrame:
    """The mean and standard deviation of the sample PACF: simulated, and by equation (11)."""
    rows, width = [], 2 * NormalDist().inv_cdf(0.975)
    for _, group in decisions.groupby(["test", "lag"], observed=True, sort=False):
        test, lag, lower, upper = group[["test", "lag", "lower", "upper"]].iloc[0]
        sources = {}
        for process, draws in group.groupby("process", observed=True):
            values = np.asarray(draws["pacf"])
            sources[f"α = {str(process).rpartition('=')[2]}"] = average("mean", values) | spread(
                values
            )
        sources["refined asymptotics"] = {
            "mean": (lower + upper) / 2,
            "sd": (upper - lower) / width,
        }
        rows += [
            (test, lag, source, label, moments[key], moments.get(f"{key}_mcse", np.nan))
            for source, moments in sources.items()
            for key, label in (("mean", "mean"), ("sd", "standard deviation"))
        ]
    columns = ["test", "lag", "source", "measure", "value", "mcse"]
    frame = pd.DataFrame(rows, columns=pd.Index(columns))
    off_scale = (frame["test"] == "counts") & (frame["lag"] == 1) & (frame["measure"] == "mean")
    frame.loc[off_scale, ["value", "mcse"]] = np.nan
    return frame


def _block_tests(lengths: list[int], on: str) -> dict[str, PacfTest]:
    test = partial(PacfTest, 6, "block", on=on)
    return {"automatic blocks": test()} | {f"blocks of {b}": test(block_length=b) for b in lengths}


def _simulate_inar(
    name: str, tests: dict[str, PacfTest], lengths: list[int], run: Run
) -> MonteCarloResult:
    return run.simulate(name, _three_correlations(), [], lengths, series_of="INAR", tests=tests)


def _blocks_of_counts(run: Run) -> Findings:
    tests = _block_tests([5, 10, 15, 20, 25], "counts")
    return _rates("A2", _simulate_inar("A2", tests, _LENGTHS, run))


def _blocks_of_residuals(run: Run) -> Findings:
    tests = {"Efron": PacfTest(6, "efron", on="residuals")} | _block_tests([5, 10], "residuals")
    return _rates("A4", _simulate_inar("A4", tests, _LENGTHS, run))


PAPER = Paper(
    "Weiß, Aleksandrov, Faymonville and Jentsch (2023)",
    _REPS,
    parts=(
        *(Part((table,), partial(_model_based, table)) for table in _DESIGNS),
        Part(("A2",), _blocks_of_counts),
        Part(("A4",), _blocks_of_residuals),
    ),
    notes=(
        "The NB-INAR dispersion of 1.5 is that of the counts, not of the innovations.",
        "Bootstraps run at warp speed, as in the paper, so they need 39 replications or more. "
        "Tables with the same processes see the same series.",
        "The bootstraps follow the text. The printed parametric CML rows are matched instead by "
        "centring on the sample PACF in Table 3, and by not refitting the resamples in Table 9.",
    ),
)
