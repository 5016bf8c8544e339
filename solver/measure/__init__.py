"""Measures of one image: its moments, shape, width and profiles, and its distance from a known truth.

Whatever needs a fit's stars or residuals belongs in `solver.checks`.
"""
