"""Estimators compared on real series, by forecasts of counts they never saw."""
