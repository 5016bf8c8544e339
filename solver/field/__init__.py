"""The PSF across a detector.

Here are the chips to map, how their PSF changes with place, the tasks that Dask runs, and the field file.
"""
