"""Sizes past which work is refused at once instead of exhausting time or memory."""

MAX_COUNT = 1_000_000
MAX_LENGTH = 10_000_000
MAX_LAG = 400
MAX_LAGS = 60
MAX_HORIZON = 10_000
MAX_NONPARAMETRIC_COUNT = 150
MAX_CELLS = 100_000_000  # in any one simulated array or table of probabilities
MAX_LIKELIHOOD_TERMS = 2e9  # weighted so that a fit at the limit takes a minute or two
