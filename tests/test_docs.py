"""The examples in the docstrings and the pages run, and the manual covers what the code offers."""

import ast
import doctest
import importlib
import re
import shlex
import shutil
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import yaml

import solver
from sprite_gui.app.dispatcher import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = {path: path.read_text(encoding="utf-8") for path in sorted((ROOT / "solver").rglob("*.py"))}
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts) for path, text in SOURCES.items() if ">>>" in text
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def dirty():
    return solver.reconstruct(solver.load(ROOT / "sample_data" / "dirty.fits"))


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_docstrings_examples_give_what_they_show(module, checkout, dirty):
    failed, tried = doctest.testmod(
        importlib.import_module(module), globs={"solver": solver, "np": np, "result": dirty}
    )
    assert tried and not failed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_a_pages_python_runs_from_top_to_bottom(page, checkout):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    if page.name == "photometry.md":
        assert 0.98 < np.median(names["ratio"]) < 1.02


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "sample_data" in "".join(blocks(page, "sh"))], ids=lambda page: page.name
)
def test_a_pages_commands_on_the_samples_run(page, checkout):
    lines = "".join(blocks(page, "sh")).splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if re.match("sprite .*sample_data", line)]
    assert commands and not any(main([*words, "--overwrite"]) for words in commands)


def test_every_warning_and_every_public_name_has_its_entry():
    calls = (node for text in SOURCES.values() for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call))
    kinds = {
        call.args[1].value
        for call in calls
        if getattr(call.func, "id", "") == "WarningText" and isinstance(call.args[-1], ast.Constant)
    }
    warnings, reference = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("warnings.md", "python.md"))
    assert len(kinds) > 30 and kinds | {"other"} == set(re.findall(r"^\| `(\w+)` \|", warnings, re.MULTILINE))
    assert set(re.findall(r"^::: solver\.(\w+)$", reference, re.MULTILINE)) == set(solver.__all__)


def test_the_citation_is_of_this_release():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == version("napari-sprite")
