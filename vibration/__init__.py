"""Samples: windows, indicators, flat and pinned signals, and one frame's fault evidence."""
