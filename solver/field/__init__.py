"""The PSF across a detector: a solve that varies with x and y, sampled at the nodes of a grid.

Here are the chips to map, the maps, the tasks that Dask runs, and the field file.
"""
