"""Models built on binomial thinning."""
