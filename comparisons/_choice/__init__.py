"""Automatic choice of a model."""
