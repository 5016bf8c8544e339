"""What is read off a finished PSF: its comparison with a model, matching kernels and aperture corrections."""
