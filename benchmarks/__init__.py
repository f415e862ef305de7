"""Accuracy and speed, beside peers. `python -m benchmarks` runs them all."""
