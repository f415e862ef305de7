"""The fewest agents that meet a set of targets."""
