"""What is drawn on napari's canvas: the views, and the layers that they own.

A view turns the state into layers, and the user's clicks into calls to the controller.
"""
