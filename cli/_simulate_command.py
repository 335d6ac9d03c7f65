"""``countfit simulate``."""

import secrets
import sys
from typing import Any

import pandas as pd

from .._common.files import as_path
from ..figures import frame_table
from ..models import Process
from ._commands import Simulate
from ._data import Data, load
from ._json import print_json
from ._messages import tell
from ._output import Destination
from ._specs import build_model_estimator
from ._terminal import announce

_DEFAULT_LENGTH = 100


def run(options: Simulate) -> None:
    seed = secrets.randbits(32) if options.seed is None else options.seed
    estimator = build_model_estimator(options, seed, "simulate")
    path = as_path(options.out or "-")
    destination = (
        None if options.out in (None, "-") else Destination(path.parent, options.overwrite)
    )
    if destination:
        destination.check([path.name])
    data = load(options) if options.file or options.dataset or options.has_covariates else None
    if data is not None and data.is_wide:
        raise ValueError("simulate takes one series; choose it with --column.")

    process = _process(estimator, data, options)
    n_obs = options.n_obs or (_DEFAULT_LENGTH if data is None else data.n_past)
    X = None if data is None else data.rows(0, n_obs)
    if X is not None and len(X) < n_obs:
        raise ValueError(f"--n-obs is {n_obs}, but there are covariates for {len(X)} rows only.")
    draws = process.simulate(n_obs, random_state=seed, n_paths=options.paths, X=X)
    parameters = ", ".join(f"{name} = {value:.6g}" for name, value in process.params.items())
    tell(f"{process.model.label} with {parameters}; seed {seed}.")

    names = [f"path{n + 1}" for n in range(options.paths)] if options.paths > 1 else ["count"]
    table = pd.DataFrame(draws.T, columns=pd.Index(names))
    if X is not None:
        table = pd.concat([table, X.reset_index(drop=True)], axis=1)
    paths = []
    if destination:
        with destination.staged() as (folder, paths):
            (folder / path.name).write_text(_csv(table), encoding="utf-8", newline="")
        announce(paths)
    if options.json:
        described = {"model": process.model.label, "params": process.params, "n_obs": n_obs}
        print_json(described | {"seed": seed, "paths": draws, "files": paths})
    elif not destination:
        sys.stdout.write(_csv(table))


def _csv(table: pd.DataFrame) -> str:
    """Only the headings hold text, so the numbers, which may be millions, take the quick way."""
    headings = frame_table(table.iloc[:0]).to_csv()
    return headings + table.to_csv(index=False, header=False, lineterminator="\n")


def _process(estimator: Any, data: Data | None, options: Simulate) -> Process:
    model, params = estimator.model, _parse_params(options.params or [])
    if options.mean is None and (options.acf1 is not None or options.dispersion is not None):
        raise ValueError("--acf1 and --dispersion also need --mean.")
    if options.mean is None and not params:
        if data is not None:
            return estimator.fit(data.X, data.y).process_
        try:
            return model.process()
        except ValueError as error:
            raise ValueError(
                f"{str(error).partition(';')[0]}. Give each as --param NAME=X; or give --mean and "
                "--acf1; or a FILE to estimate them from."
            ) from None
    if options.estimators:
        raise ValueError("Give parameters, or an --estimator to find them, but not both.")
    if options.mean is None:
        return model.process(**params)
    moments = {"mean": options.mean, "acf1": options.acf1, "dispersion": options.dispersion}
    if repeated := moments.keys() & params.keys():
        raise ValueError(f"With --mean, give {min(repeated)} as --{min(repeated)}, not as --param.")
    return model.process_from_moments(**moments, **params)


def _parse_params(pairs: list[str]) -> dict[str, float]:
    params = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.rpartition("="))
        if name in params:
            raise ValueError(f"--param gives {name} twice.")
        try:
            params[name] = float(text if name else "")
        except ValueError:
            raise ValueError(f"--param takes NAME=NUMBER, as in lam=2.5, not {pair!r}.") from None
    return params
