"""The config, and the live and replay dataflows."""
