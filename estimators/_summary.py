"""The printed summary of a fit."""

import textwrap
from dataclasses import dataclass
from html import escape

import pandas as pd

from .._common.text import printable
from ._inference._fit_check import Verdict


@dataclass(frozen=True, eq=False)
class Summary:
    """The summary of a fit. It prints as text, and shows as a table in a notebook.

    Attributes
    ----------
    title : str
    facts : dict of str
        Sample size, convergence, likelihood and criteria, formatted.
    table : pandas.DataFrame
        Estimate, standard error and interval of each parameter.
    notes : tuple of str
        Every warning that bears on these numbers.
    verdict : Verdict or None
        That of `check_fit`; None for a forecaster that has no one model.
    """

    title: str
    facts: dict[str, str]
    table: pd.DataFrame
    notes: tuple[str, ...]
    verdict: Verdict | None = None

    def __repr__(self) -> str:
        table = self.table.rename(index=printable)
        table = table.to_string(float_format=_number, na_rep="-", col_space=10).splitlines()
        facts = [f"{name:<17}{value}" for name, value in self.facts.items()]
        width = max(map(len, [self.title, *facts, *table]))
        remarks = [*self._verdict_lines, *(f"Note: {printable(note)}" for note in self.notes)]
        remarks = [textwrap.fill(remark, max(width, 72)) for remark in remarks]
        return "\n".join(
            [self.title, "=" * width, *facts, "-" * width, *table, "=" * width, *remarks]
        )

    def _repr_html_(self) -> str:
        facts = "; ".join(f"{escape(name)}: {escape(value)}" for name, value in self.facts.items())
        table = self.table.to_html(float_format=_number, na_rep="-")
        verdict = "".join(f"<p>{escape(line)}</p>" for line in self._verdict_lines)
        notes = "".join(f"<p><em>{escape(note)}</em></p>" for note in self.notes)
        heading = f"<p><strong>{escape(self.title)}</strong><br>{facts}</p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{table}{verdict}{notes}</div>'

    @property
    def _verdict_lines(self) -> list[str]:
        return [] if self.verdict is None else [str(self.verdict)]


def _number(value: float) -> str:
    return f"{value:.4f}" if value == 0 or 0.01 <= abs(value) < 1e5 else f"{value:.3g}"
