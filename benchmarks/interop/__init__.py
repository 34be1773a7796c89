"""Checks against other people's software, which each installs for itself."""
