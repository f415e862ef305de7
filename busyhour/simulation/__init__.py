"""Simulation of the scenario. It uses the model, and none of the formulas that it checks.

There are two loops. `fcfs.py` is a fast recursion for the basic queue. `events/` is a
discrete-event simulator of queues and groups of agents, which also has lines, retrials and chat.
`single_queue.py` and `centre.py` set them up, on customers from `stream.py`. Each of
`experiments/` measures what one route predicts, and `run.py` replicates an experiment until
`estimate.py` finds it precise enough.
"""
