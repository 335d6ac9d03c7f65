"""Draw every figure into docs/images/, or into the folder given: python docs/gallery.py [FOLDER]"""

import runpy
import sys
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from countfit import figures
from countfit.comparisons import RollingOrigin, compare, monte_carlo
from countfit.datasets import load_discoveries, load_strikes
from countfit.diagnostics import PacfTest, diagnose, pacf_test
from countfit.estimators import CLS, CML, EMM, YW, MeanForecast
from countfit.models import IID, INAR, INARMA, INGARCH, HiddenMarkov

Gallery = Iterator[tuple[str, Figure]]
DOCS = Path(__file__).resolve().parent
DPI = 160
NEGBIN = INAR(1, "negbin")
STRIKES = load_strikes().rename("Strikes")


def data_and_fit() -> Gallery:
    y = STRIKES
    fit = CML(NEGBIN).fit(y)
    yield "series", figures.plot_series(y)
    yield "histogram", figures.plot_histogram(y)
    yield "overview", figures.plot_overview(y)
    yield "acf", figures.plot_acf(y)
    yield "pacf", figures.plot_pacf(pacf_test(y, 10, "bootstrap", random_state=0))
    yield "correlogram", figures.plot_correlogram(fit)
    yield "residuals", figures.plot_residuals(diagnose(fit, random_state=0))
    yield "forecast", figures.plot_forecast(CML(NEGBIN).fit(y[:-12]), 12, actual=y[-12:])
    yield "forecast_pmf", figures.plot_forecast_pmf(CML(NEGBIN).fit(y[:-4]), 6, steps=[1, 2, 6])
    rivals = {"YW": YW(), "CLS": CLS(), "CML": CML(), "EMM, 3 lags": EMM(aux_lags=3)}
    fits = {name: estimator.fit(load_discoveries()) for name, estimator in rivals.items()}
    yield "likelihood", figures.plot_likelihood(fits)
    long = INAR(1).process(alpha1=0.5, lam=2.0).simulate(2000, random_state=0)
    yield "subsampling", figures.plot_subsampling(CLS().fit(long), [32, 48, 64, 96, 128])
    yield "states", figures.plot_states(CML(HiddenMarkov(2)).fit(y))


def comparisons() -> Gallery:
    estimators = {
        "YW": YW(NEGBIN),
        "CLS": CLS(NEGBIN),
        "CML": CML(NEGBIN),
        "EMM": EMM(NEGBIN),
        "CML, Poisson": CML(INAR(1)),
        "CML, independent": CML(IID("negbin")),
    }
    result = compare(estimators, STRIKES, cv=RollingOrigin(60), random_state=0)
    yield "comparison", figures.plot_comparison(result)
    yield "estimates", figures.plot_estimates(result)
    yield "pairwise", figures.plot_pairwise(result, score="rps")
    rivals = {"CML": CML(NEGBIN), "INARCH(2)": CML(INGARCH(2, 0)), "Mean": MeanForecast()}
    result = compare(rivals, STRIKES, cv=RollingOrigin(60, horizon=6), random_state=0)
    yield "scores", figures.plot_scores(result)


def simulations() -> Gallery:
    truth = INAR(1).process(alpha1=0.5, lam=2.0)
    estimators = [YW(), CLS(), CML()]
    study = monte_carlo(
        truth, estimators, [50, 100, 200, 400], 4000, random_state=0, intervals=True
    )
    yield "boxes", figures.plot_boxes(study)
    yield "bias", figures.plot_bias(study)
    yield "rmse", figures.plot_rmse(study)
    yield "coverage", figures.plot_coverage(study)
    yield "qq", figures.plot_qq(study)
    yield "efficiency", figures.plot_efficiency(study, "CML")

    processes = {
        "INAR(1)": truth,
        "NB INAR(1)": NEGBIN.process(alpha1=0.5, lam=2.0, nu=1.5),
        "INAR(2)": INAR(2).process(alpha1=0.4, alpha2=0.25, lam=1.4),
        "INARMA(1,1)": INARMA().process(alpha1=0.3, beta1=0.5, lam=1.9),
    }
    candidates = {name: CML(process.model) for name, process in processes.items()}
    study = monte_carlo(
        processes, candidates, [100, 400], 200, random_state=0, criteria=["bic_common"]
    )
    yield "selection", figures.plot_selection(study)

    tests = {m: PacfTest(4, m, on="residuals") for m in ("asymptotic", "refined", "bootstrap")}
    two = {name: processes[name] for name in ("INAR(1)", "INAR(2)")}
    study = monte_carlo(two, [], 100, 2000, random_state=0, tests=tests)
    yield "rejection_rates", figures.plot_rejection_rates(study)
    rates = study.rejections.assign(measure="Rejection rate")
    panels = {"row": "measure", "column": "process", "error": "rate_mcse"}
    yield "bars", figures.plot_bars(rates, "lag", "rate", "test", **panels)


def examples() -> Gallery:
    """Each figure that a worked example assigns to a name, under the page's topic and that name."""
    run_page = runpy.run_path(str(DOCS / "run_pages.py"))["run_page"]
    for page in sorted(DOCS.glob("example-*.md")):
        for name, value in run_page(page)[0].items():
            if isinstance(value, Figure):
                yield f"{page.stem.removeprefix('example-')}_{name}", value


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for part in (data_and_fit, comparisons, simulations, examples):
        for name, figure in part():
            dpi = 220 if name == "comparison" else DPI
            print(figures.save_figure(figure, folder / f"{name}.png", dpi=dpi, overwrite=True))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DOCS / "images")
