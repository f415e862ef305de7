"""The functions that predict: by a formula where it is proven, and by simulation elsewhere.

Each has a module of its own name, which is the place to start reading. They all solve the formula
first, since that checks the input and settles which measures exist. `domain.py` then says whether
the formula is proven for the scenario, and if it is not, `estimation.py` simulates the answer to a
fraction of the error that `tolerance.py` allows.
"""
