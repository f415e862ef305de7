"""From what a centre recorded to a scenario."""
