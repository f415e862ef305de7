"""Waiting through time, by the forward equations. docs/background/transient.md has the method."""
