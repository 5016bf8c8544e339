"""Check that an installed copy shows a workbench in a kernel with no display, and solves in it."""

import nbformat
from nbclient import NotebookClient

CELL = """
import sys
import sprite_gui

assert sprite_gui.__file__.startswith(sys.prefix), f"{sprite_gui.__file__} is not the installed copy"
handle = sprite_gui.view(sprite_gui.sample_path("paper_30db"))
handle.run()
assert not handle.result.warnings, handle.result.warnings
assert not {"napari", "qtpy"} & set(sys.modules), "the inline workbench imported Qt or napari"
"""

notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
NotebookClient(notebook, timeout=300).execute()
kinds = {kind for output in notebook.cells[0].outputs for kind in output.get("data", ())}
assert "application/vnd.jupyter.widget-view+json" in kinds, f"no workbench was displayed, only {kinds}"
print("The inline workbench solved the sample.")
