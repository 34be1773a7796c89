"""The running service: its process, its shards and its watchdog."""
