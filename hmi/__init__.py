"""The page, metrics and health."""
