"""The discrete-event simulator of queues and groups of agents.

It has skills-based routing, transfers, lines, retrials, chat, timeouts, callbacks and background
work. One queue is its smallest case.
`inputs.py` describes what is simulated, and `simulator.py` runs it. `engine.py` is the event loop,
over the state in `state.py`. It leaves agents to `agents.py`, waiting customers to `queues.py`, and
the choice between them to `routing.py`.
"""
