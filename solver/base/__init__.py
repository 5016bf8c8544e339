"""Plumbing that knows nothing of stars: array types, errors and warnings, limits, tasks, threads and processes.

It imports no other part of the package.
"""
