"""Work on each star that holds for any model of the PSF.

That is its sky, noise, centre and flux, its bad pixels, whether it is like the others, and its term in the fit.
"""
