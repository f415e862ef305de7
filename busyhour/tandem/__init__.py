"""Single-server queues in series."""
