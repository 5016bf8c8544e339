"""A file for a colleague names its inputs without the user's folders."""

import shutil
from dataclasses import replace

import numpy as np

import solver
from solver.io.files.stamp_file import open_stamps, save_stamps
from tests.solver.io.scenes import cube, frame, write


def test_no_file_names_the_folders(tmp_path):
    (home := tmp_path / "private").mkdir()
    image, places = frame(grid=(4, 5))
    (home / "stars.csv").write_text("x,y\n-99,-99\n" + "".join(f"{x},{y}\n" for y, x in places))
    (home / "broken.fits").write_text("nothing")
    path, options = write(home / "frame.fits", primary=image), {"stars": home / "stars.csv", "origin": 0}
    (out := tmp_path / "out").mkdir()
    result = solver.reconstruct(solver.load(path, **options))
    result.save(out / "result.fits")
    result.save_image(out / "image.fits")
    field = solver.map_field([path, home / "broken.fits"], grid=(2, 2), output=out / "field.fits", **options)
    assert "broken.fits" in field.failures[0]
    for saved in out.iterdir():
        assert b"private" not in saved.read_bytes() and b"frame.fits" in saved.read_bytes()
    assert solver.open_result(out / "result.fits").stamps.sources == result.stamps.sources


def test_inputs_are_found_after_a_move_and_namesakes_stay_apart(tmp_path):
    inputs = [tmp_path / name for name in ("a/work/raw/f.npy", "a/g.npy", "a/n1/h.npy", "a/n2/h.npy")]
    for path in inputs:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, [0])
    save_stamps(replace(solver.Stamps(cube()), sources=inputs), tmp_path / "a/work/s.fits")
    moved = shutil.move(tmp_path / "a/work", tmp_path / "sent")
    shutil.move(inputs[1], moved)
    under, beside, first, second = open_stamps(moved / "s.fits").sources
    assert (under, beside) == (str(moved / "raw/f.npy"), str(moved / "g.npy"))
    assert first != second and first.endswith("h.npy")
