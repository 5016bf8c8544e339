"""Whether a window can open. Qt aborts the whole process if it cannot, so this is asked first."""

import os
import sys

from solver.base.errors import InputError


def has_display(*, visible: bool = False) -> bool:
    """Qt's offscreen platforms do open a window, but not a `visible` one."""
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if visible and platform.startswith(("offscreen", "minimal")):
        return False
    needs_no_server = bool(platform) and not platform.startswith(("xcb", "wayland"))
    return sys.platform != "linux" or needs_no_server or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def is_in_notebook() -> bool:
    return hasattr(sys.modules.get("IPython") and sys.modules["IPython"].get_ipython(), "kernel")


def require_display(advice: str) -> None:
    if not has_display():
        raise InputError(f"There is no display to open the window on; {advice}.")
