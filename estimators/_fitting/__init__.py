"""The machinery of fitting: batches of series, their estimates, and criteria to minimise."""
