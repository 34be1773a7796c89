"""Statuses as a Sparkplug B edge node."""
