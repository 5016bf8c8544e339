"""Writers of a `Fit`: the result file, and the PSF in the conventions of other tools.

Figures are written by `solver.figures`.
"""
