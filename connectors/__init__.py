"""The outside: MQTT and its spool, the archive, recordings and Sparkplug."""
