"""Plumbing that every folder may use: checks, seeding, limits, text, files and compilation."""
