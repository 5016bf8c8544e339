"""From frames to stamps: detecting sources, choosing the stars among them, cutting them and stacking them.

It works on `Image`s, whatever their format.
"""
