"""Lengths of time in seconds, which is the unit of every profile that has a clock."""

HOUR = 3600
DAY = 24 * HOUR
