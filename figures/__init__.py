"""Figures and tables for publication, and the HTML report.

Every ``plot_`` function returns its Matplotlib figure, leaves the global settings as they were,
and takes these two keywords:

ax : Axes or array of Axes, optional
    Where to draw: an Axes for each panel, or one empty subplot to be divided among them.
width : {"single", "double"} or float, optional
    Of a new figure: one column of a journal (85 mm), two (175 mm), or inches. By default, one
    column for one panel and two for several.
"""

from .._common import pickling as _pickling
from ._plots._bars import plot_bars
from ._plots._comparison_plots import plot_estimates, plot_pairwise, plot_scores
from ._plots._contours import plot_likelihood
from ._plots._correlations import plot_acf, plot_correlogram, plot_pacf
from ._plots._decisions import plot_rejection_rates, plot_selection
from ._plots._efficiency_plot import plot_efficiency
from ._plots._forecast_plots import plot_forecast, plot_forecast_pmf
from ._plots._headline import plot_comparison
from ._plots._residual_panel import plot_residuals
from ._plots._series_plots import plot_histogram, plot_overview, plot_series
from ._plots._sheet import new_figure, save_figure
from ._plots._state_plot import plot_states
from ._plots._study_plots import plot_bias, plot_boxes, plot_coverage, plot_qq, plot_rmse
from ._plots._subsampling_plot import plot_subsampling
from ._report._findings import Findings
from ._report._page import write_report
from ._report._study_findings import StudyFindings
from ._report._study_page import write_study_report
from ._style import estimator_styles
from ._tables import _arrangement, _formatting
from ._tables._comparison_tables import comparison_table, fit_table, pairwise_table
from ._tables._ranking_table import ranking_table
from ._tables._study_tables import (
    efficiency_table,
    monte_carlo_table,
    rejection_table,
    selection_table,
)
from ._tables._table import Table, frame_table

__all__ = [
    "Findings",
    "StudyFindings",
    "Table",
    "efficiency_table",
    "plot_efficiency",
    "write_study_report",
    "comparison_table",
    "estimator_styles",
    "fit_table",
    "frame_table",
    "monte_carlo_table",
    "new_figure",
    "pairwise_table",
    "plot_acf",
    "plot_bars",
    "plot_bias",
    "plot_boxes",
    "plot_comparison",
    "plot_correlogram",
    "plot_coverage",
    "plot_estimates",
    "plot_forecast",
    "plot_forecast_pmf",
    "plot_histogram",
    "plot_likelihood",
    "plot_overview",
    "plot_pacf",
    "plot_pairwise",
    "plot_qq",
    "plot_rejection_rates",
    "plot_residuals",
    "plot_rmse",
    "plot_scores",
    "plot_selection",
    "plot_series",
    "plot_states",
    "plot_subsampling",
    "ranking_table",
    "rejection_table",
    "save_figure",
    "selection_table",
    "write_report",
]


_pickling.register(__name__, _arrangement.Layout, _arrangement.Section, _formatting.Cell)
