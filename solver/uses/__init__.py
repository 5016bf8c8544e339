"""What is done with a finished PSF: comparing it with a model, and matching it to a wider one."""
