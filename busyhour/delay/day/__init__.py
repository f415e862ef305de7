"""The queue carried through time: the chain of burstiness.py, solved by its forward equations."""
