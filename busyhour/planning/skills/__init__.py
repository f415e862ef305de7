"""Predicting and staffing several queues that share groups of agents."""
