"""The ways in: the `sprite` command, napari's reader and writer, and opening a window.

Nothing else in the package imports from here.
"""
