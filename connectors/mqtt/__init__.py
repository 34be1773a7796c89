"""MQTT in through a durable spool, and out with acknowledgements."""
