"""The live and replay dataflows, and the steps that only they use."""
