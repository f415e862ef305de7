"""Busyhour."""
