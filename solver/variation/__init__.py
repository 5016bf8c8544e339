"""The PSF as a function of its star's properties, such as colour, flux, time and place.

Here are the modes in which a PSF changes, what each star says of them, the regression with its learnt prior, and the
fit that alternates between that and the mean PSF.
"""
