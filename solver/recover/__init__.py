"""The paper's method: a first guess, then a sparse recovery of what that guess lacks.

Its two baselines, shift-and-add and the quadratic fit, are here too.
"""
