"""Other people's payloads, read by the config's `mappings`."""
