"""Hard series through every model and estimator: a finite answer, or a clear error or warning."""

import signal
import warnings
from functools import partial

import numpy as np
import pytest

from countfit.diagnostics import check_fit
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import (
    IID,
    INAR,
    INARMA,
    INGARCH,
    INMA,
    ConvergenceWarning,
    CountfitWarning,
    GaussianARMA,
    InferenceWarning,
    LatentINARMA,
    LimitError,
    Supply,
    UnsupportedError,
)

pytestmark = pytest.mark.compiled


@pytest.fixture(autouse=True)
def no_hang():
    """Turn a hang into a failure. The cap is on processor time, and far above any sound case."""
    if not hasattr(signal, "setitimer"):
        yield
        return
    previous = signal.signal(signal.SIGPROF, lambda *_: pytest.fail("no end in sight"))
    signal.setitimer(signal.ITIMER_PROF, 180)
    yield
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, previous)


def inar(alpha, lam, n_obs):
    return INAR().process(alpha1=alpha, lam=lam).simulate(n_obs, random_state=1)


def put(y, where, value):
    y = y.astype(float)
    y[where] = value
    return y


SERIES = {
    "ten points": lambda rng: inar(0.4, 2, 10),
    "one count": lambda rng: put(np.zeros(40), 17, 1),
    "one count, near the end": lambda rng: put(np.zeros(40), 38, 3),
    "negative correlation": lambda rng: np.tile([0, 6], 25) + rng.poisson(0.5, 50),
    "alternating": lambda rng: np.tile([0, 1], 20),
    "underdispersed": lambda rng: rng.binomial(5, 0.8, 60),
    "Poisson": lambda rng: inar(0.4, 2, 60),
    "outlier": lambda rng: put(inar(0.4, 2, 60), 30, 500),
    "trend": lambda rng: rng.poisson(np.linspace(1, 40, 60)),
    "straight line": lambda rng: np.arange(30),
    "alpha near 1": lambda rng: inar(0.99, 0.2, 60),
    "gaps": lambda rng: put(inar(0.4, 2, 60), rng.random(60) < 0.3, np.nan),
    "every other missing": lambda rng: put(inar(0.4, 2, 60), np.s_[1::2], np.nan),
    "thousands": lambda rng: inar(0.5, 1000, 12),
}
CORE = [INAR(1, "negbin"), INAR(2), INMA(1), INGARCH(1, 1, "negbin")]
LAWS = "poisson geometric bell zip double_poisson generalized_poisson poisson_lindley nonparametric"
OTHERS = [
    *(INAR(1, law) for law in LAWS.split()),
    *(IID(), IID("negbin"), INMA(2), INMA(3), INARMA(1, 1), INARMA(1, 1, "negbin")),
    *(LatentINARMA(1), LatentINARMA(2), GaussianARMA(1, 1)),
    *(INGARCH(1, 1), INGARCH(1, 0, "negbin"), INGARCH(allow_negative=True)),
    *(INGARCH(link="log"), INGARCH(link="softplus")),
]
# The only refusals that a hard series excuses: by which estimators, and how the message starts.
NO_REGRESSION = ("The lagged counts", "y is an exact")
EXCUSES = {
    "one count, near the end": [
        ((CLS, EMM), "The lagged counts"),
        ((YW, CLS, CML, EMM), "y has only zeros before"),
    ],
    "alternating": [((CLS, EMM), NO_REGRESSION)],
    "straight line": [((CLS, EMM), NO_REGRESSION)],
    "every other missing": [
        ((YW, CLS, EMM), "The lagged counts"),
        ((CML,), "y is too short: between its gaps"),
    ],
    "outlier": [((CML,), ("Nonparametric innovations", "With counts this large"))],
    "thousands": [((CML,), ("Nonparametric innovations", "With counts this large"))],
}


def is_unsupported(estimator):
    """The pairs that the manual's table of models and estimators leaves empty."""
    label = estimator.model.label
    if type(estimator) is CML:
        return label in (INMA(3).label, LatentINARMA(2).label)
    return label == INAR(1, "nonparametric").label


def is_excused(estimator, name, error):
    # These likelihoods are cheap and bridge gaps, so they fit every series.
    if type(estimator) is CML and estimator.model.label in (CORE[0].label, CORE[-1].label):
        return False
    excuses = EXCUSES.get(name, [])
    return any(type(estimator) in who and str(error).startswith(why) for who, why in excuses)


def finite_or_explained(compute, must_be_finite):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", CountfitWarning)
        values = np.asarray(compute(), float)
    if not np.isfinite(values).all():
        assert not must_be_finite
        assert any(w.category is InferenceWarning for w in caught)


def interval_ends(fit, method, ordinary):
    ends = fit.conf_int(method=method)
    assert not (ends["lower"] > ends["upper"]).any()
    # A size may be infinite, and a profile of a hard series may reject nothing on either side.
    endless = (
        ends.index if method == "profile" and not ordinary else ends.index[ends.index == "size"]
    )
    ends.loc[endless] = ends.loc[endless].clip(-1e300, 1e300)
    return ends


def exercise(estimator, name):
    y = SERIES[name](np.random.default_rng(0))
    if is_unsupported(estimator):
        with pytest.raises((UnsupportedError, LimitError), match="Use "):
            estimator.fit(y)
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", CountfitWarning)
        try:
            fit = estimator.fit(y)
        except ValueError as error:
            if not is_excused(estimator, name, error):
                raise
            assert "Use " in str(error) or not isinstance(error, LimitError)
            return
    assert fit.converged_ or any(w.category is ConvergenceWarning for w in caught)
    fit.model_.process(**fit.params_)  # which refuses values outside the parameter space
    interval, mean = fit.predict_interval(2), fit.predict(2)
    assert np.isfinite([*interval.lower, *interval.upper, *mean, *fit.predict_var(2)]).all()
    assert (interval.lower <= interval.upper).all()
    assert (mean >= 0).all() or not fit.model_.discrete
    finite_or_explained(fit.residuals, True)
    finite_or_explained(fit.information_criteria, type(fit) is CML)
    # An ordinary series has intervals, unless a bound or the steps of a simulation are in the way.
    regular = not (fit.at_boundary_ or (fit.params_ == 0).any() or fit.is_random)
    method = "hessian" if type(fit) is CML else "sandwich"
    ordinary = regular and name in ("Poisson", "gaps")
    has_criterion = not fit.is_random or fit.batch_.supplies(Supply.MOMENTS)
    for how in (method, "profile") if has_criterion else (method,):
        finite_or_explained(partial(interval_ends, fit, how, ordinary), ordinary)
    assert check_fit(fit).n_checked or name == "ten points"


def cases():
    for name in SERIES:
        for model in CORE + OTHERS:
            quick = model in CORE and (name != "thousands" or model in (CORE[0], CORE[-1]))
            marks = [] if quick else [pytest.mark.slow]
            yield pytest.param(name, model, marks=marks, id=f"{name}: {model.label}")


@pytest.mark.parametrize(("name", "model"), list(cases()))
def test_hard_series(name, model):
    for Estimator in (YW, CLS, CML, EMM):
        exercise(Estimator(model), name)


@pytest.mark.slow
@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("model", [*CORE, INGARCH(link="log")], ids=lambda model: model.label)
def test_hard_series_by_simulated_emm(name, model):
    exercise(EMM(model, moments="simulated", n_sim=10, random_state=0), name)


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
@pytest.mark.parametrize("model", [INMA(1, "zip"), INMA(2), LatentINARMA(1)], ids=repr)
def test_the_way_out_of_a_costly_likelihood_leads_to_forecasts(model):
    y = inar(0.3, 10_000, 40)
    with pytest.raises(LimitError, match="Use YW, CLS or EMM"):
        CML(model).fit(y)
    fit = YW(model).fit(y)
    assert "past the limit" in " ".join(fit.summary().notes)
    with pytest.warns(InferenceWarning, match="past the limit"):
        assert np.isnan(fit.loglik_)
    assert np.abs(fit.predict(2) - y.mean()).max() < 4 * y.std()
    assert 0.5 < fit.residuals().std() < 2
