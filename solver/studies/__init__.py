"""Studies that take many solves: the sweep of the settings, and the paper's experiment with its figures.

They call the pipeline as any user would.
"""
