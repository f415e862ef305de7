"""Forecasts and call logs, from the files that vendors and planners save."""
