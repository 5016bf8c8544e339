"""A full disk or SIGTERM leaves no stray file, and a field resumes."""

import errno
import os
import signal
import subprocess
import sys

import pytest

from solver.commands import field
from solver.commands.running import run_cleanly
from tests.solver.io.scenes import frame, write


@pytest.mark.parametrize("failing", ["f.fits", "m-map1.psf"])
def test_a_field_resumes_after_a_full_disk(tmp_path, monkeypatch, failing):
    monkeypatch.chdir(tmp_path)
    frames = [write(tmp_path / f"{k}.fits", primary=frame(grid=(4, 5))[0] + k).name for k in range(2)]
    words, move = [*frames, "-o", "f.fits", "--psfex", "m.psf", "--grid", "2", "--workers", "1"], os.replace

    def full(source, target):
        if os.path.basename(target) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        assert run_cleanly(lambda: field.main(words)) == 1
    assert sorted(os.listdir()) == [*frames, "f.fits.parts"]
    monkeypatch.setattr("solver.field.run.map_chip", None)  # nothing is solved twice
    assert run_cleanly(lambda: field.main(words)) == 0
    assert os.path.exists(failing) and not os.path.exists("f.fits.parts")


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")
def test_sigterm_removes_what_was_being_written_and_still_ends_the_process(tmp_path):
    script = """
import signal
from solver.io.files.atomic import all_or_none, atomic_path
with all_or_none():
    for name in "ab":
        with atomic_path(name, overwrite=False) as temporary:
            temporary.write_text("half")
            if name == "b":
                signal.raise_signal(signal.SIGTERM)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == -signal.SIGTERM
    assert not os.listdir(tmp_path)
