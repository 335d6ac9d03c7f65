"""The local level model: a baseline, scaled by discounted averages of the past counts."""
