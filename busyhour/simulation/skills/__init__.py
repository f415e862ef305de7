"""Simulating several queues that share groups of agents."""
