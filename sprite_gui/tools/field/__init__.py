"""The field map's dock and view, and the jobs behind them.

The mapping itself is in `solver.field`.
"""
