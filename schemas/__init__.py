"""Requests and answers as JSON, their conversion to the model, and the scenario hash. Internal."""
