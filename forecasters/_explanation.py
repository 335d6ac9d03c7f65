"""What the pool chose and why, in words and a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._common.arrays import Floats, Integers
from .._common.text import counted
from .._series import GAP, CountSeries, harmonics
from ..estimators._summary import Summary
from ._weighted_pool import WIDTHS, Pool, Standing

_RECENT = 25
_FEW = 20


def explain(
    series: CountSeries,
    pool: Pool,
    source: str,
    counts: Integers,
    standing: Standing,
    weights: pd.Series,
    scores: Floats,
) -> Summary:
    """`source` is where the periods came from; `scores` has a row for each of the `weights`."""
    table, scored = weights.to_frame("weight"), np.flatnonzero(counts != GAP)[1:]
    if len(scored):
        table["log_score"] = -scores[:, scored].mean(axis=1)
        table["recent"] = -scores[:, scored[-_RECENT:]].mean(axis=1)
    table = table.sort_values("weight", ascending=False, kind="stable")
    facts = {
        "Counts": f"{series.observed.sum():,} observed, {pool.n_explained + 1:,} fitted",
        "Season": _season(pool, source),
        "Heaviest member": f"{table.index[0]} ({table['weight'].iloc[0]:.0%})",
        "Variance / mean": _dispersion(standing),
    }
    terms, point = pool.terms, pool.fits[0]
    if terms.exposure is not None:
        facts["Exposure"] = terms.exposure.name
    if len(terms.used):
        effects = point.coefficients[1 : 1 + len(terms.used)] / terms.spreads
        named = zip((series.covariate_names[c] for c in terms.used), effects, strict=True)
        facts["Log effects"] = ", ".join(f"{name} {effect:+.3g}" for name, effect in named)
    return Summary("AutoCount", facts, table, tuple(_notes(series, pool, counts, standing)))


def _season(pool: Pool, source: str) -> str:
    terms = pool.terms
    if not terms.periods:
        return "none, as asked" if source == "given" else "none found in the index or the counts"
    coefficients = iter(pool.fits[0].coefficients[1 + len(terms.used) :])
    cycles = dict.fromkeys(terms.periods, np.zeros(1))
    for period, order in terms.harmonics:
        for column in harmonics(np.arange(np.ceil(period)), period, order).T:
            cycles[period] = cycles[period] + next(coefficients) * column
    parts = [f"{p:.5g} steps (peak {np.exp(np.ptp(c)):.3g} x trough)" for p, c in cycles.items()]
    parts += ["the turn of the year"] * (terms.holidays is not None)
    return f"{', '.join(parts)}; {'as given' if source == 'given' else f'from the {source}'}"


def _dispersion(standing: Standing) -> str:
    latest = 1 + standing.weights[:, -1] @ standing.filtered.excesses[:, -1]
    return f"{latest:,.2f} at the next step, in the level models"


def _notes(series: CountSeries, pool: Pool, counts: Integers, standing: Standing) -> Iterator[str]:
    terms, (_, launch, spike) = pool.terms, pool.left_out
    yield (
        "The weights start in favour of drifting levels, and then follow each member's one-step "
        f"log score (lower is better), the latest counts most; 'recent' is that of the last "
        f"{_RECENT}. Scores on the fitted counts are charged for the member's parameters."
    )
    if terms.start:
        yield f"Only the latest {pool.n_explained + 1:,} counts were fitted."
    if launch > terms.start:
        n_zeros = int(series.observed[terms.start : launch].sum())
        yield f"The first {counted(n_zeros, 'zero')} look like a time before launch: left out."
    if spike is not None:
        yield f"The count {series.counts[spike]:,} is a lone spike, and was left out."
    if terms.growth:
        way = "grow" if terms.growth > 0 else "shrink"
        yield f"The counts {way} at a steady rate, which the forecast continues and then lets fade."
    if counts.max() == 0:
        yield "Every fitted count is zero, so the forecast gives a small chance to anything else."
    elif pool.n_explained < _FEW:
        yield "With so few counts, the forecast leans on the priors."
    exposed = () if terms.exposure is None else (terms.exposure.column,)
    for column, name in enumerate(series.covariate_names):
        if column not in terms.used and column not in exposed:
            yield f"The covariate {name!r} is constant in the fitted counts, and has no effect."
    if standing.member_weights[:, -1] @ standing.width_weights[:, :, -1] @ WIDTHS > 2:
        yield "The latest counts were surprising, so the forecast is wider than usual."
    for fit in pool.fits:
        if not fit.converged:
            yield f"The search for the member '{fit.member.name}' did not converge."
