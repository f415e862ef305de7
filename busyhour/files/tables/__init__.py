"""Cells, dates, numbers and encodings. Nothing here knows of call centres."""
