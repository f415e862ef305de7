"""Waiting through time, by the forward equations. docs/transient.md has the method in full."""
