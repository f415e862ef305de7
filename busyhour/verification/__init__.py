"""The check of an answer by simulation: which experiment it needs, and how the two compare."""
