"""Recorded runs, in the layouts that rigs and people save them in."""
