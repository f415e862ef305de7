"""Simulation of the scenario. It uses the model and none of the formulas it checks."""
