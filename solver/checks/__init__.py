"""Judging a finished `Fit`: its warnings, its error bars, its residuals, and how well it predicts other stars.

Nothing here changes the PSF.
"""
