"""Simulation jobs in Redis, and the processes that run them. Internal."""
