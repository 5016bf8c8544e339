"""The napari front end. Importing this package loads neither Qt nor napari."""

from typing import TYPE_CHECKING, Any

from sprite_gui.samples import sample_path

if TYPE_CHECKING:
    from sprite_gui.app.launch import Handle

__all__ = ["sample_path", "view"]


def view(stamps_or_result: Any) -> "Handle":
    """Open the window on stamps, a result, or anything that `solver.load` reads.

    Args:
        stamps_or_result: What the window is to show.

    Returns:
        A handle, at once. The window responds while no cell of the notebook is running.
    """
    from sprite_gui.app.display import require_display

    require_display("call solver.reconstruct, whose result shows its own summary in a notebook")
    from sprite_gui.app.launch import open_viewer

    return open_viewer(stamps_or_result)
