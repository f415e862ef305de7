"""Planners' files: reading forecasts and call logs, fitting and backtesting."""
