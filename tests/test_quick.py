import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_a_quick_run_takes_changed_folders_then_the_fastest_and_skips_what_cannot_fit(tmp_path):
    times = {"a/test_a.py::test_slow": 3, "a/test_a.py::test_endless": 1e6, "a/test_a.py::test_fast": 0.1}
    files = {
        "pytest.ini": f"[pytest]\npythonpath = {ROOT.as_posix()}/tests",
        "tests/a/test_a.py": "def test_slow(): pass\ndef test_endless(): assert False\ndef test_fast(): pass",
        "tests/b/test_b.py": "def test_changed(): pass",
        ".pytest_cache/v/sprite/seconds": json.dumps({f"tests/{name}": value for name, value in times.items()}),
        "b/source.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    subprocess.run(["git", "add", "tests"], cwd=tmp_path, check=True)
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "-p", "quick", "--quick=200", "-v"]
    lines = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout.splitlines()
    outcomes = [" ".join(line.partition("::test_")[2].split()[:2]) for line in lines if "::" in line]
    assert outcomes == ["changed PASSED", "fast PASSED", "slow PASSED", "endless SKIPPED"]
    assert "tests/b/test_b.py::test_changed" in (tmp_path / ".pytest_cache/v/sprite/seconds").read_text()
