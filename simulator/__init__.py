"""Synthetic bearings, the publisher and the demo's broker."""
