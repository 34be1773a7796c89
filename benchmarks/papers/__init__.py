"""Each paper's own experiment, run on our implementation of its method."""
