from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from photutils.psf import GriddedPSFModel

import solver
from solver.field.file import Field
from tests.solver.field.scenes import SHAPE, cubes, stretch, true_image, true_psf


@pytest.fixture
def saved(field, tmp_path):
    field.save(tmp_path / "out.fits")
    return tmp_path / "out.fits"


@pytest.mark.parametrize("name", ["out.fits", "out-map1.fits"])
def test_photutils_draws_each_corners_own_star(saved, name):
    model = GriddedPSFModel.read(saved.with_name(name), format="webbpsf")
    for row, column in ((0.3, SHAPE[1] - 1.2), (SHAPE[0] - 1.4, 0.1)):
        rows, columns = round(row) + np.arange(-4, 5), round(column) + np.arange(-5, 6)
        drawn = model.evaluate(*np.meshgrid(columns, rows), 1.0, column, row)
        truth = true_image((row, column), rows - row, columns - column)
        # The opposite corner's star, which a transposed grid would give, differs by 15% of the peak.
        assert np.abs(drawn - truth).max() < 0.02 * truth.max()


def test_a_field_comes_back_as_it_was(field, saved):
    again = solver.open_field(saved)
    np.testing.assert_array_equal(cubes(again), cubes(field))
    for new, old in zip(again.maps, field.maps, strict=True):
        assert (new.name, new.radius, new.settings, new.warnings) == (old.name, old.radius, old.settings, old.warnings)
        assert new.nodes[4].shape == old.nodes[4].shape
        np.testing.assert_array_equal(new.left_out, old.left_out)
        np.testing.assert_array_equal(new.stamps_for(4).data, old.stamps_for(4).data)


def test_one_table_covers_all_maps(field, saved):
    table = Table.read(saved, "NODES")
    assert list(table["map"]) == [0] * 6 + [1] * 6
    assert (table["x"][8], table["y"][8]) == (SHAPE[1] - 1, 0)
    assert table["e1"][8] == field.maps[1].nodes[2].shape.e1
    assert field.table["name"][8] == "=é.fits"


def test_nothing_is_overwritten_unasked(field, saved):
    saved.unlink()
    with pytest.raises(solver.InputError, match=r"out-map0\.fits already exists"):
        field.save(saved)
    assert not saved.exists()


def test_a_field_can_be_saved_over_its_own_file_but_not_mixed_with_another(field, saved):
    again = solver.open_field(saved)
    again.save(saved, overwrite=True)
    assert len(again.maps[1].stamps_for(0))
    Field(field.maps[::-1]).save(saved, overwrite=True)
    with pytest.raises(solver.InputError, match="has changed"):
        again.maps[0].stamps_for(0)


def test_other_files_are_refused_with_the_reason(frames, saved):
    with pytest.raises(solver.InputError, match="not a saved field"):
        solver.open_field(frames[0])
    with pytest.raises(solver.InputError, match="is a saved field"):
        solver.load(saved)
    fits.setval(saved, "SPRITEV", value=99)
    with pytest.raises(solver.InputError, match="later napari-sprite"):
        solver.open_field(saved)
    saved.write_bytes(saved.read_bytes()[:200_000])
    with pytest.raises(solver.InputError, match="truncated"):
        solver.open_field(saved)


def test_version_1_still_opens():
    (one,) = solver.open_field(Path(__file__).with_name("field_v1.fits")).maps
    truth = stretch(true_psf(one.positions[1]))
    for psf in (one.nodes[1].psf, solver.reconstruct(one.stamps_for(1), one.settings).psf):
        np.testing.assert_allclose(stretch(psf), truth, atol=0.03)
