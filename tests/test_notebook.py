"""The tutorial and the teaching notebook, run in a real Jupyter kernel."""

import re
import sys
from pathlib import Path

import nbformat
import pytest

from docs.site_notebooks import WIDGET, as_markdown, execute

TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial.ipynb"
TEACHING = TUTORIAL.with_name("teaching.ipynb")


def printed(outputs, stream="stdout"):
    return "".join(output.text for output in outputs if output.get("name") == stream)


@pytest.mark.parametrize("path", [TUTORIAL, TEACHING], ids=["tutorial", "teaching"])
def test_a_notebook_is_stored_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert code
    assert not any(cell.outputs or cell.execution_count for cell in code)


@pytest.mark.skipif(sys.platform != "linux", reason="only on Linux can the display be taken away")
def test_the_tutorial_runs_with_no_display(tmp_path):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    check = "import sys; print(sys.executable, [name for name in ('napari', 'qtpy') if name in sys.modules])"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    outputs = execute(notebook, tmp_path)
    text, shown = printed(outputs), [output.data for output in outputs if "data" in output]

    assert text.endswith(f" stars\n{sys.executable} []\n") and "FWHM in the window: " in text
    assert sum(WIDGET in data for data in shown) == 1
    assert any("image/png" in data for data in shown)
    assert any("<img" in data.get("text/html", "") and "<table" in data["text/html"] for data in shown)
    assert 0 < float(re.search(r"fwhm = +\S+ ± (\S+)", text)[1]) < 0.05
    paper, _, default = map(float, re.findall(r"pixel error (\S+)%", text))
    assert default < paper / 2
    assert float(re.search(r"sums to (\d+)", text)[1]) == pytest.approx(1000, rel=0.01)

    page = as_markdown(notebook)
    assert page.count("<img") == 2 and "<table" in page and "Warnings: none" in page


def test_the_teaching_notebook_shows_what_it_teaches(tmp_path):
    notebook = nbformat.read(TEACHING, as_version=4)
    # A slider keeps its outputs and its errors to itself, so each function is also called plainly.
    moves = "aliasing(400); dithering(1); dithering(4); trade(0.5, 0.01); trade(4, 1); trade(10, 100)"
    notebook.cells.append(nbformat.v4.new_code_cell(f"{moves}; too_few(1); too_few(32)"))
    outputs = execute(notebook, tmp_path)
    assert sum(WIDGET in output.get("data", {}) for output in outputs) == 4

    moved = notebook.cells[-1].outputs
    assert sum("image/png" in output.get("data", {}) for output in moved) == 8
    errors = map(float, re.findall(r"The error is (\S+)%", printed(moved)))
    one_phase, four_phases, noisy, balanced, blurred, one_star, many_stars = errors
    assert four_phases < one_phase / 2 and balanced < min(noisy, blurred) / 2 and many_stars < one_star / 4
    assert "Warning: Too few stamps" in printed(moved)

    del notebook.cells[-1]
    page = as_markdown(notebook)
    assert page.count("<img") == 4 and "**Kappa** at 4" in page and "Warning: Too few stamps" in page


@pytest.mark.parametrize("path", [TUTORIAL, TEACHING], ids=["tutorial", "teaching"])
def test_a_notebook_imports_public_names_only(path):
    code = "\n".join(cell.source for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code")
    assert "import solver" in code and not re.search(r"(from|import) (solver|sprite_gui)\.(?!simulate import)", code)
