"""The checks of a `MarkovModel` or a `RecursiveModel`."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..._common.arrays import Floats
from ..._common.exceptions import LimitError
from .._stepwise._authored import AuthoredStructure
from .._stepwise._clouds import branches_of
from .._stepwise._identification import Trial, candidates, describe, laws_of, made_up_trial
from .._stepwise._law_table import LawTable
from .._stepwise._stationary_law import chain_moments
from .._structure import Supply
from ._faults import Fault, require_broadcasting, require_close
from ._law_checks import Checks

_N_LAGS = 3
_N_PATHS, _PATH_LENGTH = 200, 500
_WIDEST = 5000


def step_checks(structure: AuthoredStructure, theta: Floats | None) -> Checks:
    """With `theta` first, if it is given, they try the guesses that a search could start from."""
    trial = _StepTrial(structure, theta)
    yield "broadcasting", trial.broadcasting
    yield "probabilities", trial.probabilities
    if structure.has_step_moments:
        yield "conditional_moments", trial.conditional_moments
    if structure.model._writes("moments") and structure.supplies(Supply.STATIONARITY):
        yield "moments", trial.moments
    if structure.can_skip:
        yield "skip", trial.skip
    if structure.model.takes_covariates or structure.model.exposure:
        yield "covariates", trial.covariates


class _StepTrial:
    def __init__(self, structure: AuthoredStructure, theta: Floats | None) -> None:
        self.structure, self.series = structure, made_up_trial(structure)
        self.points = [*([] if theta is None else [theta]), *candidates(structure, self.series)]

    def broadcasting(self) -> None:
        law, counts = self.structure, self.series.counts[0]
        covariates = None if self.series.covariates is None else self.series.covariates[:1]
        inputs = law.inputs(np.array(self.points[:2]), covariates)
        if law.lags is None:
            trial = self.series._replace(theta=np.array(self.points[:2]))
            state = [part[:, 1:4] for part in laws_of(law, trial).state]
        else:
            state = [counts[None, lag : lag + 3] for lag in law.lags]
        arguments = [
            counts[:4].reshape(1, 1, -1),
            *(a[:, :, None] for a in (*state, *inputs.values())),
        ]

        def on_flat(method: Any) -> Any:
            def call(k: Any, *rest: Any) -> Any:
                return method(
                    k, rest[: len(state)], dict(zip(inputs, rest[len(state) :], strict=True))
                )

            return call

        methods: dict[str, Any] = {"log_pmf": lambda *given: [law.log_pmf(*given)]}
        if law.lags is None:
            methods["update"] = lambda y, state, inputs: law.update(state, y, inputs)
        if law.has_step_moments:
            methods["conditional_moments"] = lambda _, *given: law.step_moments(*given)
        for name, method in methods.items():
            require_broadcasting(name, on_flat(method), arguments)

    def probabilities(self) -> None:
        if not self._tables():
            raise Fault(
                f"under every guess at the parameters, a law has mass beyond {_WIDEST:,} counts, "
                "or the state explodes. Give `params`."
            )

    def conditional_moments(self) -> None:
        for theta, table in self._tables():
            pairs = zip(
                ("mean", "variance"), table.moments(), table.tabulated_moments(), strict=True
            )
            for name, *pair in pairs:
                require_close(
                    pair,
                    f"`conditional_moments` gives the {name} {{found}}, but `log_pmf` "
                    f"{{expected}}, under {describe(self.structure, theta)}.",
                )

    def moments(self) -> None:
        law, theta = self.structure, self._tables()[0][0][None]
        closed, tolerance = np.column_stack(law.moments(theta, _N_LAGS))[0], 1e-6
        found = np.full(len(closed), np.nan)
        if law.lags == (1,):
            found = np.column_stack(chain_moments(law, law.inputs(theta, None), 1, _N_LAGS))[0]
        if np.isnan(found).any():
            paths = law.simulate(theta, _PATH_LENGTH, _N_PATHS, np.random.default_rng(0))
            centred = paths - paths.mean()
            products = (centred[:, lag:] * centred[:, : -lag or None] for lag in range(_N_LAGS + 1))
            each = np.array([values.mean(axis=1) for values in (paths, *products)])
            found = each.mean(axis=1)
            tolerance = 5 * each.std(axis=1) / np.sqrt(_N_PATHS) / (1 + np.abs(found))
        names = ["mean", *(f"autocovariance at lag {lag}" for lag in range(_N_LAGS + 1))]
        for name, *values in zip(
            names, *np.broadcast_arrays(closed, found, tolerance), strict=True
        ):
            message = (
                f"`moments` gives the {name} {{found}}, but `log_pmf` {{expected}}, under "
                f"{describe(law, theta[0])}."
            )
            require_close(values[:2], message, values[2])

    def skip(self) -> None:
        """The law after a skipped count must be the mixture of those after each possible one."""
        law, (theta, table) = self.structure, self._tables()[0]
        laws, first = table[:, 1:2], np.zeros((1, 1), np.int64)
        branches = branches_of(laws, np.ones(1))
        counts, now = branches.counts[:, None], laws.inputs
        width = 2 * int(counts.max()) + 2
        mixed, skipped = (
            LawTable(law, state, now, first).probabilities(first, width)[:, 0]
            for state in (law.update(laws.state, counts, now), law.skip(laws.state, now))
        )
        require_close(
            (skipped[0], (branches.weights[:, None] * mixed).sum(axis=0)),
            "after `skip` a count has the probability {found}, but summing over the missing count "
            f"gives {{expected}}, under {describe(law, theta)}. Leave out an inexact `skip`.",
        )

    def covariates(self) -> None:
        model = self.structure.model
        law = model._law((*["x"] * model.takes_covariates, *model._own_columns))
        trial, own = made_up_trial(law), self._tables()[0][0][: len(law.own_names)]
        trial = trial._replace(theta=np.array([[*own, *[0.1] * model.takes_covariates]]))
        assert trial.covariates is not None
        factors = [1 if name == model.upper else 1.5 for name in law.covariate_names]
        tables = (
            laws_of(law, trial._replace(covariates=trial.covariates * f)) for f in (1, factors)
        )
        first = np.zeros((1, 1), np.int64)
        plain, scaled = (table.probabilities(first, _WIDEST) for table in tables)
        if np.array_equal(plain, scaled):
            claim = "takes_covariates is True" if model.takes_covariates else "it has an exposure"
            raise Fault(f"{claim}, but `effect` changes no probability.")

    def _tables(self) -> list[tuple[Floats, LawTable]]:
        """The points under which a made-up series has laws that are within reach."""
        found = []
        for theta in self.points:
            table = laws_of(self.structure, Trial(theta[None], *self.series[1:]))
            if not all(np.abs(part).max() < 1e6 for part in table.state):
                continue
            try:
                with suppress(LimitError):
                    list(table.whole_windows(_WIDEST + 10 * int(self.series.counts.max())))
                    found.append((theta, table))
            except ValueError as error:
                raise Fault(f"{error} That was under {describe(self.structure, theta)}.") from None
        return found
