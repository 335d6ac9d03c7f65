"""AutoCount: a pool of local level models, weighted by their recent forecasts."""
