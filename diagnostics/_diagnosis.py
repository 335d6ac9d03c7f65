"""The result of `diagnose`, and how it prints."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from .._common.text import in_words, percent, printable
from ._envelope import Envelope


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The usual checks of one fit.

    Attributes
    ----------
    title : str
        Names the model, the estimator and the series.
    table : pandas.DataFrame
        A row for each check: ``check``, ``statistic``, the critical values ``lower`` and
        ``upper``, ``p_value``, ``reject`` and ``method``.
    summary : pandas.Series
        `describe` of the counts.
    residuals : pandas.DataFrame
        A row for each time: ``count``, the one-step ``fitted`` mean, and the ``response``,
        ``pearson`` and ``quantile`` residuals, which are NaN at gaps and conditioning counts.
    residual_acf, residual_pacf : pandas.DataFrame
        By lag: ``acf`` or ``pacf`` of the Pearson residuals, ``lower``, ``upper`` and ``reject``.
    acf, pacf : Envelope
        Those of the counts, against the fitted process.
    pit, calibration : pandas.DataFrame or None
        The results of `pit` and `marginal_calibration`; None for a Gaussian model.
    level : float
        One minus the size of each check.
    n_failed : int
        Bootstrap refits that failed and were left out.
    notes : tuple of str
        What was left out or approximated, and why.
    """

    title: str
    table: pd.DataFrame
    summary: pd.Series
    residuals: pd.DataFrame
    residual_acf: pd.DataFrame
    residual_pacf: pd.DataFrame
    acf: Envelope
    pacf: Envelope
    pit: pd.DataFrame | None
    calibration: pd.DataFrame | None
    level: float
    n_failed: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [printable(self.title), self._sample_line(), "", self._rounded().to_string(), ""]
        return "\n".join([*lines, *self._remarks()])

    def _repr_html_(self) -> str:
        remarks = "".join(f"<p>{escape(remark)}</p>" for remark in self._remarks())
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self.title)}</strong><br>{escape(self._sample_line())}</p>"
            f"{self._rounded().to_html(border=0, escape=True)}{remarks}</div>"
        )

    def sentences(self) -> list[str]:
        """What the checks found, in words.

        Returns
        -------
        list of str
            Which checks find a departure, where the residual PACF is significant, and any notes.
        """
        rejected = self.table.query("reject")["check"].tolist()
        size = percent(1 - self.level)
        outcome = f"None of the {len(self.table)} checks finds a departure at {size}."
        if rejected:
            outcome = (
                f"{len(rejected)} of {len(self.table)} checks, each made alone at {size}, "
                f"{'finds' if len(rejected) == 1 else 'find'} a departure: {'; '.join(rejected)}."
            )
        lags = np.flatnonzero(self.residual_pacf["reject"]) + 1
        where = f"lag{'s' * (len(lags) > 1)} {in_words(lags)}" if len(lags) else "no lag"
        pacf = f"The residual PACF is significant at {where}, of {len(self.residual_pacf)} tested."
        return [outcome, pacf, *self.notes]

    def _sample_line(self) -> str:
        return (
            "{n_obs:.0f} counts, {n_missing:.0f} missing; mean {mean:.4g}, "
            "variance {variance:.4g}, lag-one autocorrelation {acf1:.3f}"
        ).format_map(self.summary)

    def _rounded(self) -> pd.DataFrame:
        table = self.table.set_index("check").rename_axis(index=None)
        for column in ("statistic", "lower", "upper"):
            table[column] = [
                f"{value:z.3f}" if np.isfinite(value) else "" for value in table[column]
            ]
        table["p_value"] = [f"{p:.3f}" if p >= 0.0005 else "<0.001" for p in table["p_value"]]
        table["reject"] = np.where(table["reject"], "yes", "no")
        return table

    def _remarks(self) -> list[str]:
        flagged = np.flatnonzero(self.residual_pacf["reject"]) + 1
        return [
            f"Each check, and each lag, is tested alone at {100 * (1 - self.level):.4g}%.",
            f"Lags at which the residual PACF is significant, of {len(self.residual_pacf)}: "
            f"{', '.join(map(str, flagged)) or 'none'}.",
            *self.notes,
        ]
