"""Standard errors, intervals, tests, and the verdict on a fit."""
