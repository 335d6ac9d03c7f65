"""How often CML falls short of a slow many-start search.

    python benchmarks/optimiser_audit.py [--series 2000] [--large 100] [--families 440] [--data DIR]

Series come from varied processes, and half are fitted with another model than their own. The slow
search starts from points drawn over the whole parameter space: many with the package's optimiser,
and a few with SciPy's SLSQP, which shares none of its code. The series of large counts have means
from 100 to 300,000; a third have their swings widened, so that the fitted law is far too narrow.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from calibration_design import Condition
from calibration_families import FAMILIES
from scipy.optimize import minimize as scipy_minimize

from countfit.estimators import CML
from countfit.models import INAR, INARMA, INGARCH, INMA, LatentINARMA, Model, Process
from countfit.models._constraints import MARGIN
from countfit.models._optimize import Starts, minimize, search_scale
from countfit.models._stepwise._step_structure import StepStructure
from countfit.models._structure import Structure

TOLERANCE = 1e-4
ONE_PARAMETER = ["poisson", "geometric", "bell", "poisson_lindley"]
LAWS = [*ONE_PARAMETER, "negbin", "zip", "generalized_poisson", "double_poisson"]
BEAT_MODELS = [
    INAR(1),
    INAR(1, "negbin"),
    INAR(2, "negbin"),
    INMA(1),
    INARMA(1, 1, "negbin"),
    INGARCH(1, 1),
]


def random_model(rng: np.random.Generator) -> Model:
    law = str(rng.choice(LAWS if rng.random() < 0.6 else ["poisson", "negbin"]))
    conditional = str(rng.choice(["poisson", "negbin"]))
    models = [
        (INAR(1, law), 8),
        (INAR(2, law), 3),
        (INAR(3, law), 1),
        (INAR(1, "nonparametric"), 1),
        (INMA(1, law), 2),
        (INARMA(1, 1, law), 3),
        (LatentINARMA(1, law), 1),
        (INGARCH(1, 0, conditional), 1),
        (INGARCH(1, 1, conditional), 2),
        (INGARCH(1, 1, conditional, link=str(rng.choice(["log", "softplus"]))), 1),
    ]
    weights = np.array([weight for _, weight in models])
    return models[rng.choice(len(models), p=weights / weights.sum())][0]


def random_points(
    structure: Structure, mean: float, n_points: int, rng: np.random.Generator
) -> np.ndarray:
    """Dependence anywhere in its range, with the other parameters set to give about this mean."""
    space = structure.space
    theta = np.zeros((n_points, len(space)))
    dependence = [i for i, name in enumerate(space.names) if name.startswith(("alpha", "beta"))]
    theta[:, dependence] = rng.uniform(space.lower[dependence], 1, (n_points, len(dependence)))
    capped = space.caps.any(axis=0)
    excess = (theta @ space.caps.T).max(axis=1, initial=0)
    shrink = np.where(excess > 0.98, rng.uniform(0, 0.98, n_points) / np.maximum(excess, 0.5), 1)
    theta[:, capped] *= shrink[:, None]
    rest = 1 - theta[:, capped].sum(axis=1)
    if space.names[0] == "omega":
        theta[:, 0] = rest * (np.log(mean) if "log" in structure.label else mean)
        theta[:, list(structure.dispersion)] = np.exp(rng.uniform(0, 4, (n_points, 1)))
        return theta
    betas = theta[:, dependence].sum(axis=1) - theta[:, capped].sum(axis=1)
    arrivals = mean * rest / (1 + betas * (rest if "latent" in structure.label else 1))
    spread = arrivals * np.exp(rng.uniform(0.05, 1.5, n_points))
    theta[:, len(dependence) :] = structure.layout.law._matching(arrivals, spread)
    return theta


def random_process(
    model: Model, rng: np.random.Generator, means: tuple[float, float] = (0.3, 20)
) -> Process:
    if model.grows_with_counts:
        model = INAR(1, str(rng.choice(LAWS)))
    structure = model._structure()
    theta = random_points(structure, np.exp(rng.uniform(*np.log(means))), 1, rng)[0]
    return model.process(**dict(zip(structure.space.names, theta, strict=True)))


def simulated_cases(n_series: int, seed: int) -> Iterator[tuple[Model, np.ndarray]]:
    for case in range(n_series):
        rng = np.random.default_rng([seed, case])
        while True:
            model = random_model(rng)
            process = random_process(model if rng.random() < 0.5 else random_model(rng), rng)
            y = process.simulate(int(rng.choice([30, 50, 100, 200, 500])), rng)
            if y[:-3].std() > 0 and y.max() < 100:
                yield model, y
                break


def large_cases(n_series: int, seed: int) -> Iterator[tuple[Model, np.ndarray]]:
    def random_large_model(rng: np.random.Generator) -> Model:
        law = str(rng.choice(["poisson", "negbin"]))
        models = [INAR(1, law), INAR(1, law), INAR(2, law), INAR(3, law), INMA(1, law)]
        return [*models, INARMA(1, 1, law)][rng.integers(6)]

    for case in range(n_series):
        rng = np.random.default_rng([seed, case, 1])
        model = random_large_model(rng)
        source = model if rng.random() < 0.5 else random_large_model(rng)
        y = random_process(source, rng, (100, 300_000)).simulate(
            int(rng.choice([30, 50, 100])), rng
        )
        if rng.random() < 1 / 3:
            y = np.rint(y.mean() + rng.uniform(2, 6) * (y - y.mean())).clip(0).astype(int)
        yield model, y


def family_cases(n_series: int, seed: int) -> Iterator[tuple[Model, np.ndarray]]:
    """Each further family in turn: on its own process, and then on that of another family."""
    builders = list(FAMILIES.values())
    for case in range(n_series):
        rng, (lap, place) = np.random.default_rng([seed, case, 2]), divmod(case, len(builders))
        condition = Condition(int(rng.choice([50, 100, 200, 500])))
        source = builders[rng.integers(len(builders)) if lap % 2 else place](condition)
        model, (y,) = builders[place](condition).model, source.draw(rng, 1)
        yield model, y.clip(0, getattr(model, "trials", None))


def scattered_points(
    structure: Structure, y: np.ndarray, n_points: int, rng: np.random.Generator
) -> np.ndarray:
    """For any model: anywhere in a bounded range, and otherwise far around its own start."""
    space, centre = structure.space, structure.starts_for(y[None]).theta[0]
    shape, is_linear = (20 * n_points, len(space)), [p.scale == "linear" for p in space.parameters]
    lower, upper = np.nan_to_num(space.lower, neginf=0), np.nan_to_num(space.upper, posinf=1)
    around = np.where(
        np.isfinite(space.lower),
        lower + (centre - lower + 0.1) * rng.lognormal(0, 0.7, shape),
        centre + rng.normal(0, 0.5, shape),
    )
    anywhere = lower + (upper - lower) * rng.random(shape)
    theta = np.where(np.isfinite(space.upper) & is_linear, anywhere, around)
    theta = space.project(theta[np.argsort(~space.admits(theta), kind="stable")[:n_points]])
    return theta[np.isfinite(theta).all(axis=1)]


def slow_search(model: Model, y: np.ndarray, n_own: int, n_scipy: int) -> float:
    structure = model._structure((), int(y.max()))
    space, likelihood = structure.space, structure.likelihood(y[None], None)
    n_points, rng = n_own + n_scipy, np.random.default_rng(0)
    if isinstance(structure, StepStructure):
        points = scattered_points(structure, y, n_points, rng)
    else:
        points = random_points(structure, y.mean(), n_points, rng)
    starts = Starts.single(points[:n_own])
    best = minimize(lambda theta, at: likelihood(theta, 0 * at), starts, len(starts.rows), space)
    best = best.value.min()
    scale, row = search_scale(space), np.zeros(1, int)

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        inside = np.clip(point, scale.lower, scale.upper)
        evaluation = scale.wrap(likelihood)(inside[None], row)[0] / len(y)
        if not np.isfinite(evaluation).all() or (space.caps @ inside >= 1).any():
            return 1e6, np.zeros(len(point))
        return evaluation[0], evaluation[1 : 1 + len(point)].copy()

    def slack(point: np.ndarray) -> np.ndarray:
        if space.constraints:
            return space.constraints(scale.from_search(point[None]))[0] - MARGIN
        return space.limits - space.caps @ point

    for start in scale.to_search(points[n_own:]):
        found = scipy_minimize(
            objective,
            start,
            jac=True,
            method="SLSQP",
            bounds=list(zip(scale.lower, scale.upper, strict=True)),
            constraints=[{"type": "ineq", "fun": slack}] * bool(len(slack(start))),
            options={"ftol": 1e-12, "maxiter": 100},
        )
        if (slack(found.x) >= -1e-12).all():
            best = min(best, found.fun * len(y))
    return -best


def audit(cases: Iterator[tuple[Model, np.ndarray]], n_own: int, n_scipy: int) -> pd.DataFrame:
    rows = []
    for model, y in cases:
        fit = CML(model).fit(y)
        shortfall = slow_search(fit.model_, y, n_own, n_scipy) - fit.loglik_
        rows.append((model.label, len(y), y.mean(), y.var() / y.mean(), shortfall, fit.converged_))
    columns = ["model", "n_obs", "mean", "dispersion", "shortfall", "converged"]
    return pd.DataFrame(rows, columns=columns)


def report(title: str, results: pd.DataFrame) -> None:
    missed = results.shortfall > TOLERANCE
    print(
        f"{title}: {missed.sum()} of {len(results)} fits fall short by more than {TOLERANCE:g}; "
        f"{(~results.converged).sum()} report no convergence."
    )
    if (missed | ~results.converged).any():
        print(results[missed | ~results.converged].to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000)
    parser.add_argument("--large", type=int, default=100, help="series of large counts")
    parser.add_argument("--families", type=int, default=440, help="series for the further families")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--starts", type=int, default=40, help="for the package's optimiser")
    parser.add_argument("--scipy-starts", type=int, default=4)
    parser.add_argument("--data", type=Path, help="a folder with pittsburgh_burglaries.csv")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    effort = (options.starts, options.scipy_starts)
    report("Simulated series", audit(simulated_cases(options.series, options.seed), *effort))
    report("Large counts", audit(large_cases(options.large, options.seed), *effort))
    report("Further families", audit(family_cases(options.families, options.seed), *effort))
    if options.data:
        beats = pd.read_csv(options.data / "pittsburgh_burglaries.csv", index_col=0)
        cases = ((model, beats[beat].to_numpy()) for beat in beats for model in BEAT_MODELS)
        report("Pittsburgh beats", audit(cases, *effort))


if __name__ == "__main__":
    main()
