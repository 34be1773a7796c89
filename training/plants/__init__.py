"""Alerts on a plant's own past, scored against what is known of each bearing."""
