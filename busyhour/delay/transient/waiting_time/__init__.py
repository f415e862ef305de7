"""The waiting times of the customers who arrive in one time segment.

A customer's position is the number of customers ahead of them in the queue. `positions.py` finds
the positions that arrivals take. `cdf.py` follows them up to the threshold, for the service level,
and `tagged.py` follows them to the end, for mean waits and abandonment. `fluid.py` does the same
for those very far back. `exits.py`
tells timeouts and callbacks apart. `cohort.py` drives them all.
"""
