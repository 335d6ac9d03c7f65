"""The estimators, and the equations that some of them share."""
