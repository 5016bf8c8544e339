"""Whether a window can open. Qt aborts the whole process if it cannot, so this is asked first."""

import os
import sys

from solver.base.errors import InputError


def require_display(advice: str) -> None:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError(f"There is no display to open the window on; {advice}.")
