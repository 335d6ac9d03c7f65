"""Fit and compare estimators for time series of counts."""
