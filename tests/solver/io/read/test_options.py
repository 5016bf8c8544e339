"""Each option of `load`, with each kind of source, is honoured or refused by name."""

import inspect
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.nddata import NDData
from astropy.table import Table
from numpy.testing import assert_array_equal

import solver
from solver.io.files.stamp_file import save_stamps
from solver.io.read.options import OPTIONS
from tests.solver.io.scenes import cube, frame, write

CUBE = cube()
FRAME, PLACES = frame(grid=(2, 4))
EDITED = solver.Stamps(
    CUBE,
    names=tuple("abcdefgh"),
    properties={"colour": np.arange(8.0)},
    centres=np.where(np.arange(8)[:, None] == 1, (10.25, 12.5), np.nan),
    weights=np.arange(8) + 1,
    exclude=[2],
    keep_pixels=[(3, 10, 11), (3, 0, 0)],
)


def saved(write_to, name):
    def make(folder):
        write_to(folder / name)
        return folder / name

    return make


SOURCES = {
    "array": lambda _: CUBE,
    "images": lambda _: list(CUBE),
    "nddata": lambda _: NDData(CUBE),
    "Stamps": lambda _: EDITED,
    "npy": saved(lambda path: np.save(path, CUBE), "a.npy"),
    "npz": saved(lambda path: np.savez(path, CUBE), "a.npz"),
    "tiff": saved(lambda path: tifffile.imwrite(path, CUBE), "a.tif"),
    "cube": saved(lambda path: write(path, primary=CUBE), "a.fits"),
    "table": saved(lambda path: write(path, fits.BinTableHDU(Table({"STAMPS": CUBE}))), "a.fits"),
    "stamp file": saved(lambda path: save_stamps(EDITED, path), "a.fits"),
    "frame": saved(lambda path: write(path, primary=FRAME), "a.fits"),
}


def contents(stamps):
    return [
        np.asarray(part).tobytes() if part is not None else None
        for part in (
            stamps.data,
            stamps.errors,
            stamps.positions,
            stamps.pixel_scale,
            stamps.properties.get("new"),
            stamps.wings and stamps.wings.image,
        )
    ]


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize("name", OPTIONS)
def test_no_option_is_dropped(name, kind, tmp_path):
    source, is_frame = SOURCES[kind](tmp_path), kind == "frame"
    shape = FRAME.shape if is_frame else CUBE.shape[1:]
    stripes = np.ones(shape) * (np.arange(shape[1]) % 31 == 1)
    value = {
        "kind": "stamps" if is_frame else "frame",
        "extension": "OTHER",
        "column": "OTHER",
        "stamp_axis": 2,
        "pixel_scale": 0.3,
        "error_map": stripes + 1,
        "weight_map": 1 - stripes,
        "mask": stripes,
        "bad_flags": 4,
        "stars": PLACES[::-1] + 2,
        "origin": 1,
        "size": 11,
        "max_stars": 3,
        "colour": "red",
        "wings": 30,
        "properties": {"new": np.arange(8.0)},
    }[name]
    try:
        changed = solver.load(source, **{name: value})
    except solver.InputError as error:
        assert name in str(error)
    else:
        assert contents(changed) != contents(solver.load(source))


def test_load_takes_exactly_the_listed_options():
    assert set(inspect.signature(solver.load).parameters) == {"source", *OPTIONS}


def test_stamps_cannot_be_cut_larger():
    with pytest.raises(solver.InputError, match="option size is 31"):
        solver.load(CUBE, size=31)


def test_trimming_moves_the_edits_with_their_pixels():
    trimmed = solver.load(EDITED, size=11)
    assert trimmed.keep_pixels == ((3, 5, 4),) and trimmed.data[3, 5, 4] == CUBE[3, 10, 11]
    assert (trimmed.exclude, trimmed.names, trimmed.centres[1].tolist()) == ((2,), EDITED.names, [5.25, 5.5])


def test_joining_saved_stamps_keeps_the_edits_of_each():
    joined = solver.load([CUBE[:2], EDITED, replace(solver.load(EDITED, size=11), exclude=[0])])
    assert joined.exclude == (4, 10) and joined.keep_pixels == ((5, 0, 0), (5, 10, 11), (13, 10, 11))
    assert_array_equal(joined.centres[[3, 11]], [(10.25, 12.5)] * 2)
    assert joined.weights[:4].tolist() == [1, 1, 1, 2]
    assert_array_equal(joined.properties["colour"][:4], [np.nan, np.nan, 0, 1])


def test_the_users_mask_is_not_read_as_a_missions_flags(tmp_path):
    flags, mask = np.zeros((2, *CUBE.shape), np.int16)
    flags[0, 0, :2], mask[1, 2, 3] = (4, 64), 8
    write(tmp_path / "a.fits", ("SCI", CUBE), ("DQ", flags))
    write(tmp_path / "mine.fits", primary=mask, TELESCOP="JWST")
    stamps = solver.load(tmp_path / "a.fits", mask=tmp_path / "mine.fits", bad_flags=64)
    assert np.argwhere(np.isnan(stamps.data)).tolist() == [[0, 0, 1], [1, 2, 3]]
    # With no flags of the file's own, the option can only mean the mask's.
    assert np.argwhere(np.isnan(solver.load(CUBE, mask=flags, bad_flags=4).data)).tolist() == [[0, 0, 0]]


def test_weights_beside_errors_mask_pixels_and_leave_the_errors(tmp_path):
    weights = np.ones(CUBE.shape)
    weights[1, 2, 3] = 0
    write(tmp_path / "a.fits", ("SCI", CUBE), ("ERR", 3 + 0 * CUBE))
    write(tmp_path / "a.weight.fits", primary=weights)
    for stamps in (solver.load(tmp_path), solver.load(CUBE, error_map=3 + 0 * CUBE, weight_map=weights)):
        assert np.all(stamps.errors == 3) and np.argwhere(np.isnan(stamps.data)).tolist() == [[1, 2, 3]]


def test_cut_stamps_know_their_chip_whatever_they_are_called():
    stamps = replace(solver.load([FRAME, FRAME[::-1]]), names=())
    field = solver.map_field(stamps, solver.Settings.paper(recovery="none"), grid=(1, 1), workers=1)
    assert [each.name for each in field.maps] == ["image 0", "image 1"]
