"""One module or folder a forecasting method, and the numerics that several share."""
