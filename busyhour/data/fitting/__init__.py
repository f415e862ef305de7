"""From a call log to a scenario."""
