"""Matplotlib figures of a `Fit`, for notebooks and files.

They use neither pyplot nor Qt, so they work on any thread and with no display.
"""
