"""The processes of a simulation study."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..._common.arrays import Floats
from ..._common.naming import number_repeats, text_keys
from ...models import Model, Process, UnsupportedError


@dataclass(frozen=True)
class RandomProcess:
    """A process whose parameters are drawn anew in each replication of :func:`monte_carlo`.

    Errors are taken against each replication's own parameters.

    Parameters
    ----------
    draw : callable
        Takes a ``numpy.random.Generator``, its only source of randomness, and returns a process.

    Examples
    --------
    >>> from countfit.models import INAR
    >>> design = RandomProcess(lambda rng: INAR(1).process(alpha1=rng.uniform(0.1, 0.3), lam=2.0))
    >>> design.draw(np.random.default_rng(0)).params.round(2).to_dict()
    {'alpha1': 0.23, 'lam': 2.0}
    """

    draw: Callable[[np.random.Generator], Process]

    def __post_init__(self) -> None:
        if not callable(self.draw):
            raise TypeError(
                f"draw must be a function from a Generator to a process: {self.draw!r}."
            )


def process_grid(model: Model, /, **values: float | Iterable[float]) -> dict[str, Process]:
    """A named process for every combination of the values.

    Parameters
    ----------
    model : Model
        The model of every process, such as ``INAR(1)``.
    **values : float or list of float
        The model's parameters. Or ``mean``, ``acf1`` and ``dispersion`` with the parameters to
        hold, as in ``Model.process_from_moments``.

    Returns
    -------
    dict
        Ready for :func:`monte_carlo`. Grids of several models join with ``|``.

    Examples
    --------
    >>> from countfit.models import INAR
    >>> list(process_grid(INAR(1), mean=[3, 6], acf1=0.35))
    ['Poisson INAR(1): mean=3, acf1=0.35', 'Poisson INAR(1): mean=6, acf1=0.35']
    """
    if not isinstance(model, Model):
        raise TypeError(f"process_grid takes a model such as INAR(1), got {model!r}.")
    axes = {
        name: list(axis) if isinstance(axis, Iterable) and not isinstance(axis, str) else [axis]
        for name, axis in values.items()
    }
    for name, axis in axes.items():
        if not axis or len(set(axis)) < len(axis):
            raise ValueError(f"{name} needs one or more distinct values, got {axis}.")
    moments = {"mean", "acf1", "dispersion"} & set(axes)
    by_moments = bool(moments and moments - set(model.parameter_names))
    build: Any = model.process_from_moments if by_moments else model.process
    points = [dict(zip(axes, point, strict=True)) for point in product(*axes.values())]
    processes = [build(**point) for point in points]
    names = number_repeats([_name(model, point) for point in points])
    return dict(zip(names, processes, strict=True))


def _name(model: Model, values: Mapping[Any, Any]) -> str:
    return f"{model.label}: " + ", ".join(f"{name}={value:g}" for name, value in values.items())


def named_processes(processes: Any) -> dict[str, Process | RandomProcess]:
    members: list[Any]
    if isinstance(processes, Mapping):
        members = list(processes.values())
    else:
        several = isinstance(processes, Iterable) and not isinstance(processes, str)
        members = list(processes) if several else [processes]
    if not members:
        raise ValueError("processes is empty; give at least one.")
    for member in members:
        if not isinstance(member, RandomProcess):
            check_process(member, "Each of processes")
    names = text_keys(processes, "processes") if isinstance(processes, Mapping) else None
    return dict(zip(names or _invent_names(members), members, strict=True))


def check_process(process: Any, what: str) -> Process:
    if not isinstance(process, Process):
        raise TypeError(
            f"{what} must be a process, such as INAR(1).process(alpha1=0.5, lam=2) or a fit's "
            f"process_; got {process!r}."
        )
    if not process.model.discrete:
        raise UnsupportedError(f"{process.model.label} does not simulate counts.")
    return process


def _invent_names(processes: list[Any]) -> list[str]:
    labels = [p.model.label if isinstance(p, Process) else "random process" for p in processes]
    times = Counter(labels)
    return number_repeats(
        [
            _name(p.model, p.params.to_dict())
            if times[label] > 1 and isinstance(p, Process)
            else label
            for p, label in zip(processes, labels, strict=True)
        ]
    )


def property_names(n_lags: int) -> list[str]:
    return ["mean", "dispersion", *(f"acf{lag}" for lag in range(1, n_lags + 1))]


def properties_from_moments(mean: Floats, autocovariance: Floats) -> Floats:
    """A row for each process, in the order of :func:`property_names`."""
    variance = autocovariance[:, :1]
    with np.errstate(all="ignore"):
        return np.column_stack([mean, variance[:, 0] / mean, autocovariance[:, 1:] / variance])


def properties_of(process: Process, n_lags: int) -> Floats:
    mean, autocovariance = process.moments(n_lags)
    return properties_from_moments(np.array([mean]), autocovariance[None])[0]


def describe_processes(processes: Mapping[str, Process | RandomProcess]) -> pd.DataFrame:
    """A row for each process; only the name for one that is random."""
    columns = ["process", "model", *property_names(1)]
    rows = []
    for name, process in processes.items():
        row: dict[Any, Any] = {"process": name}
        if isinstance(process, Process):
            row = process.params.to_dict() | row | {"model": process.model.label}
            with suppress(UnsupportedError):  # covariates leave no stationary moments
                row |= zip(property_names(1), properties_of(process, 1), strict=True)
        rows.append(row)
    frame = pd.DataFrame(rows)
    return frame.reindex(columns=list(dict.fromkeys([*columns, *frame.columns])))
