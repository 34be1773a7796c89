"""From runs to lives, fitted models, scores and the report."""
