"""One module a forecasting method, and the numerics that only they use."""
