"""The tutorial, run in a real Jupyter kernel."""

import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial.ipynb"
DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY")
# The first solve of a fresh install compiles its kernels.
SECONDS_A_CELL = 120


def execute(notebook, folder, *, hidden=()):
    """Run a notebook without these environment variables, and give all its outputs."""
    # With no folder of specifications to search, the only kernel is that of this interpreter.
    manager = AsyncKernelManager(
        kernel_name="python3",
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        connection_file=str(folder / "kernel.json"),
    )
    environment = {name: value for name, value in os.environ.items() if name not in (*hidden, "MPLBACKEND")}
    environment["IPYTHONDIR"] = str(folder / "ipython")
    client = NotebookClient(notebook, km=manager, timeout=SECONDS_A_CELL, shutdown_kernel="immediate")
    client.execute(cwd=str(folder), env=environment, cleanup_kc=True)
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(outputs, stream="stdout"):
    return "".join(output.text for output in outputs if output.get("name") == stream)


def test_the_tutorial_is_stored_without_outputs():
    notebook = nbformat.read(TUTORIAL, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert code
    assert not any(cell.outputs or cell.execution_count for cell in code)


@pytest.mark.skipif(sys.platform != "linux", reason="only on Linux can the display be taken away")
def test_the_tutorial_runs_with_no_display(tmp_path):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    check = "print(sys.executable, [name for name in ('napari', 'qtpy') if name in sys.modules])"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    outputs = execute(notebook, tmp_path, hidden=DISPLAYS)
    text, shown = printed(outputs), [output.data for output in outputs if "data" in output]

    assert text.endswith(f"the window was not opened.\n{sys.executable} []\n")
    assert any("image/png" in data for data in shown)
    assert any("<img" in data.get("text/html", "") and "<table" in data["text/html"] for data in shown)
    assert 0 < float(re.search(r"fwhm = +\S+ ± (\S+)", text)[1]) < 0.05
    paper, _, default = map(float, re.findall(r"pixel error (\S+)%", text))
    assert default < paper / 2
    assert float(re.search(r"sums to (\d+)", text)[1]) == pytest.approx(1000, rel=0.01)


def test_the_tutorial_imports_public_names_only():
    code = "\n".join(cell.source for cell in nbformat.read(TUTORIAL, as_version=4).cells if cell.cell_type == "code")
    assert "import solver" in code and not re.search(r"(from|import) (solver|sprite_gui)\.", code)
