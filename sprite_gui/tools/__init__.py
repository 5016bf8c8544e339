"""What opens from the Tools menu: the trust, history and sweep views, the field map and the teaching tools.

Each is given the workbench. The menu itself is a list of `Tool`s, which name their widgets.
"""

from sprite_gui.widgets.tool_menu import FIELD_MAP, TOOLS, Tool

__all__ = ["FIELD_MAP", "TOOLS", "Tool"]
