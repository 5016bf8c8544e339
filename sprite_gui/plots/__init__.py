"""The live plots below the canvas, drawn with pyqtgraph.

They follow the state and napari's theme.
"""
