"""Infinite-server results: the load that callers offer, before agents limit it."""
