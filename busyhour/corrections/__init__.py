"""Every fitted part of the formulas: four small neural networks, with their features by name.

Each has a module that defines its features and outputs, and a file of weights. That file names the
features again, and records the script and the simulations that made it. The formulas supply the
features' values. docs/background/accuracy.md says what each correction buys.

A correction is the network's output less its output at the nearest case that the formula solves
exactly, which is where the features that are called deviations are 0. So exact cases stay exact.
"""
