"""The default preset's Bayesian model of the PSF.

Here are the Gaussian prior, the fit of its parameters to the stars, and the posterior that gives the first guess.
"""
