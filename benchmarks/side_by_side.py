"""countfit against the R packages and two yardsticks, with a check of the likelihoods reached."""

import shutil
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from plain_filter import maximum_loglik
from reporting import ROUNDS, figure, read_series, warm_seconds

from countfit.estimators import CML, EMM, Bootstrap
from countfit.models import INAR, INARMA, INGARCH, INMA, Model

NOT_INSTALLED = 3  # the exit status of peers.R
# A peer may stop short of the maximum, or allow fewer values; further off, it fits another model.
LARGEST_SHORTFALL = 0.25

Row = tuple[str, ...]


def run_peer(job: str, file: Path) -> tuple[str, dict[str, float]] | None:
    if not shutil.which("Rscript"):
        return None
    script = Path(__file__).with_name("peers.R")
    done = subprocess.run(["Rscript", script, job, file], capture_output=True, text=True)
    if done.returncode == NOT_INSTALLED:
        return None
    done.check_returncode()
    lines = dict(line.split(maxsplit=1) for line in done.stdout.splitlines())
    return lines.pop("package").strip(), {name: float(value) for name, value in lines.items()}


def row(job: str, ours: float, rival: str, theirs: float, logliks: str = "") -> Row:
    return job, figure(1e3 * ours), rival, figure(1e3 * theirs), figure(theirs / ours), logliks


def checked(ours: float, theirs: float) -> str:
    if not -1e-6 < ours - theirs < LARGEST_SHORTFALL:
        raise SystemExit(f"The log-likelihoods disagree: {ours} here, and {theirs} for the rival.")
    return f"{ours:.4f} / {theirs:.4f}"


def against_peer(
    title: str, ours: Callable[[], object], job: str, file: Path, model: Model | None = None
) -> Row:
    rounds = [(warm_seconds(ours), run_peer(job, file)) for _ in range(ROUNDS)]
    seconds, runs = min(own for own, _ in rounds), [peer for _, peer in rounds if peer]
    if not runs:
        return title, figure(1e3 * seconds), "not installed", "", "", ""
    package, values = min(runs, key=lambda run: run[1]["seconds"])
    theirs = values.pop("seconds") * (10 if job == "bootstrap" else 1)
    if model is None:
        return row(title, seconds, package, theirs)
    y, reported = read_series(file), values.pop("loglik", None)
    loglik = model.process(**values).loglik(y)
    if reported is not None and abs(reported - loglik) > 1e-4:
        raise SystemExit(f"At its estimate {package} reports {reported}, and countfit {loglik}.")
    return row(title, seconds, package, theirs, checked(CML(model).fit(y).loglik_, loglik))


def against_yardstick(
    title: str,
    ours: Callable[[], object],
    name: str,
    rival: Callable[[], object],
    logliks: str = "",
) -> Row:
    rounds = [(warm_seconds(ours), warm_seconds(rival)) for _ in range(ROUNDS)]
    seconds, theirs = map(min, zip(*rounds, strict=True))
    return row(title, seconds, name, theirs, logliks)


def fit(model: Model, y: object, with_errors: bool = False) -> object:
    fitted = CML(model).fit(y)
    return fitted.standard_errors() if with_errors else fitted


def rows(data: Path) -> Iterator[Row]:
    # Standard errors are computed wherever the peer's fit computes them.
    for job, model, name, with_errors in [
        ("inar1", INAR(1), "burglaries", True),
        ("inar1", INAR(1), "iceberg_orders", True),
        ("negbin", INAR(1, "negbin"), "burglaries", False),
        ("inar2", INAR(2), "burglaries", False),
        ("semiparametric", INAR(1, "nonparametric"), "burglaries", False),
        ("ingarch", INGARCH(1, 1, start="marginal"), "campylobacter", True),
    ]:
        file = data / f"{name}.csv"
        title = f"{model.label}{' with standard errors' * with_errors}, {name}"
        ours = partial(fit, model, read_series(file), with_errors)
        yield against_peer(title, ours, job, file, model)

    file = data / "burglaries.csv"
    y = read_series(file)
    refits = partial(CML().fit(y).conf_int, method=Bootstrap(1000, random_state=0))
    yield against_peer("1000 parametric bootstrap refits, burglaries", refits, "bootstrap", file)
    draws = partial(INAR(1).process(alpha1=0.5, lam=2.0).simulate, 100_000, 0)
    yield against_peer("100,000 Poisson INAR(1) draws", draws, "draws", file)

    yield against_yardstick(
        "Poisson INARMA(1,1), burglaries",
        partial(fit, INARMA(1, 1), y),
        "NumPy and SciPy filter",
        partial(maximum_loglik, y),
        checked(CML(INARMA(1, 1)).fit(y).loglik_, maximum_loglik(y)),
    )
    y = read_series(data / "ip_counts.csv")
    yield against_yardstick(
        "exact EMM, Poisson INMA(1), ip_counts",
        partial(EMM(INMA(1)).fit, y),
        "simulated EMM, H = 500",
        partial(EMM(INMA(1), moments="simulated", random_state=0).fit, y),
    )


def table(data: Path) -> pd.DataFrame:
    columns = ["job", "ms", "rival", "rival's ms", "ratio", "log-likelihood, ours / rival's"]
    return pd.DataFrame(rows(data), columns=columns)
