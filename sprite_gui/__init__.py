"""The napari front end. Importing this package loads neither Qt nor napari."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sprite_gui.app.launch import Handle

__all__ = ["view"]


def view(stamps_or_result: Any) -> "Handle":
    """Open the window on stamps, a result, or anything that `solver.load` reads.

    Returns a handle whose `.result` is the window's current result, or None before the first run.
    """
    from sprite_gui.app.display import require_display

    require_display("call solver.reconstruct, whose result shows its own summary in a notebook")
    from sprite_gui.app.launch import open_viewer

    return open_viewer(stamps_or_result)
