"""Keeps the arrays that a user is handed from being edited, since a later solve may reuse them."""

from dataclasses import is_dataclass
from typing import Any

import numpy as np

from solver.base.arrays import read_only


def freeze(holder: Any) -> None:
    """Swap each public array of a dataclass or a dict for a read-only view, at every depth."""
    if not (isinstance(holder, dict) or is_dataclass(holder)):
        return
    entries = holder if isinstance(holder, dict) else getattr(holder, "__dict__", {})
    for name, value in list(entries.items()):
        if not isinstance(value, np.ndarray):
            if entries is holder or not name.startswith("_"):
                freeze(value)
        elif value.flags.writeable:
            entries[name] = read_only(value)
