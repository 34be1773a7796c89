"""Bytewax operators, keyed by bearing."""
