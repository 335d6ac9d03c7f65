"""Checks that tell the author of a model or a law what is wrong with it."""
