"""The config file: its keys, how it is read, and its schema."""
