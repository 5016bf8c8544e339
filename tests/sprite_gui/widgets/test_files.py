"""Opening and saving through the window."""

import numpy as np
import pytest
from astropy.io import fits
from qtpy.QtCore import QPointF
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox

import solver
from solver.find import detection, star_finding
from sprite_gui.saving import EXPORTS
from tests.solver.io import scenes


@pytest.fixture
def cube(tmp_path, stars):
    fits.writeto(tmp_path / "cube.fits", stars)
    return tmp_path / "cube.fits"


@pytest.fixture
def frame(tmp_path):
    """A frame's file, and the (row, column) of its twelve stars."""
    rng = np.random.default_rng(1)
    places = np.array([(row, column) for row in (50, 130, 210) for column in (50, 130, 210, 290)], dtype=float)
    places += rng.uniform(-0.5, 0.5, places.shape)
    rows, columns = np.indices((260, 340))
    image = rng.normal(10, 1, rows.shape)
    for row, column in places:
        image += rng.uniform(200, 400) * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * 1.2**2))
    fits.writeto(tmp_path / "frame.fits", image)
    return tmp_path / "frame.fits", places


def save_as(user, monkeypatch, path):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *args, **kwargs: (str(path), ""))
    user.press(user.bench.save_step.save_button)
    user.wait()


def test_many_dropped_files_are_one_stack(user, tmp_path, stars):
    for k, star in enumerate(stars):
        fits.writeto(tmp_path / f"star{k}.fits", star)
    user.drop(*sorted(tmp_path.iterdir()))
    np.testing.assert_array_equal(user.state.stamps.data, stars)
    assert user.bench.source_step.file.value == "star0.fits and 5 more"
    assert user.bench.source_step.summary.text() == "6 stamps of 23 \N{MULTIPLICATION SIGN} 19 pixels"


def test_the_sample_menu_and_the_layer_menu(user, stars):
    step = user.bench.source_step
    step.sample_menu.actions()[0].trigger()
    user.wait()
    assert step.file.value == "paper_30db.fits" and step.summary.text().endswith("PSF known")
    user.bench.viewer.add_image(stars, name="R&D")
    (action,) = step.layer_menu.actions()
    action.trigger()
    user.wait()
    np.testing.assert_array_equal(user.state.stamps.data, stars)
    assert user.visible == ["Stamps", "Centroids"]


@pytest.mark.parametrize(("kept", "cause"), [(0, "empty"), (4000, "truncated"), (None, "FITS")])
def test_a_bad_file_gives_a_sentence_and_loses_nothing(user, cube, kept, cause):
    user.drop(cube)
    stamps, bad = user.state.stamps, cube.with_name("bad.fits")
    bad.write_bytes(b"plain text " * 400 if kept is None else cube.read_bytes()[:kept])
    user.drop(bad)
    assert "bad.fits" in user.message
    assert cause in user.message
    assert user.state.stamps is stamps


def test_stamps_with_no_star_are_shown_with_the_cause(user):
    user.open(np.random.default_rng(0).normal(size=(4, 15, 17)))
    assert "star" in user.message
    assert (user.state.status.kind, user.visible) == ("error", ["Stamps"])


def test_an_ambiguous_file_offers_the_choice(user, tmp_path, stars):
    np.savez(tmp_path / "two.npz", early=stars[:2], late=stars[2:])
    user.drop(tmp_path / "two.npz")
    step = user.bench.source_step
    assert step.question.isVisible()
    step.choice.native.setCurrentText("late")
    user.press(step.choose_button)
    user.wait()
    np.testing.assert_array_equal(user.state.stamps.data, stars[2:])
    assert not step.question.isVisible()


def test_flags_and_a_mask_are_set_in_the_options(user, tmp_path, stars):
    flags, mask = np.zeros((2, *stars.shape), np.int16)
    flags[0, 1, 2], flags[0, 1, 3], mask[4, 2, 1] = 4, 16, 1
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(stars, name="SCI"), fits.ImageHDU(flags, name="DQ")]).writeto(
        tmp_path / "flagged.fits"
    )
    fits.writeto(tmp_path / "mask.fits", mask)
    user.drop(tmp_path / "flagged.fits")
    user.press(user.bench.source_step.options_button)
    dialog = user.bench.source_step.options
    dialog.fields["bad_flags"].value = "hot"
    user.press(dialog.apply_button)
    assert dialog.problem.text().startswith("Bad flags is 'hot'")
    dialog.fields["bad_flags"].value = "1, 16"
    dialog.fields["mask"].line_edit.value = str(tmp_path / "mask.fits")
    user.press(dialog.apply_button)
    user.wait()
    assert np.argwhere(np.isnan(user.state.stamps.data)).tolist() == [[0, 1, 3], [4, 2, 1]]


def test_the_stars_of_a_frame_can_be_removed_and_added(user, frame):
    path, places = frame
    user.drop(path)
    assert user.visible == ["Frame", "Stars"]
    np.testing.assert_array_equal(user.state.stamps.data, solver.load(path).data)
    plot = user.bench.canvas.current.plots.sizes
    assert plot.series["used"].yData == pytest.approx([2.355 * 1.2] * 12, rel=0.1)
    user.click_canvas(places[5])
    np.testing.assert_allclose(user.state.stamps.positions[user.state.selected], places[5], atol=0.1)
    user.press(user.bench.canvas.current.remove_button)
    user.wait()
    assert len(user.layers["Stars"].data) == len(user.state.stamps) == 11
    assert len(plot.series["used"].yData) == 11
    user.click_canvas(places[5] + 1.5)
    np.testing.assert_allclose(user.state.stamps.positions[-1], places[5], atol=0.1)
    user.layers["Stars"].selected_data = set(range(12))
    user.layers["Stars"].remove_selected()
    user.wait()
    assert "No stars are marked" in user.message
    user.layers["Stars"].add(places[0])
    user.wait()
    np.testing.assert_allclose(user.state.stamps.positions, places[:1])


def test_a_box_on_the_size_plot_chooses_the_stars(user, monkeypatch):
    searches = []
    monkeypatch.setattr(star_finding, "detect", lambda image: searches.append(image) or detection.detect(image))
    user.open(scenes.frame()[0])
    assert len(searches) == 1
    view = user.bench.canvas.current
    plot, fluxes = view.plots.sizes, np.sort(view.field.candidates.flux[view.field.is_chosen])
    user.bench.plots.setParent(None)
    user.qtbot.addWidget(user.bench.plots)
    user.bench.plots.resize(900, 300)
    user.bench.plots.show()
    user.wait()
    gap = np.diff(np.log(fluxes)).argmax()
    corners = [(np.log10(fluxes[gap : gap + 2].mean()), 1), (np.log10(fluxes[-1]) + 0.02, 5)]
    user.drag_widget(
        plot.viewport(), *(plot.mapFromScene(view.plots.picker.mapViewToScene(QPointF(*c))) for c in corners)
    )
    assert len(user.state.stamps) == len(user.layers["Stars"].data) == 19 - gap


def test_a_dropped_star_list_asks_for_its_origin(user, frame, tmp_path):
    path, places = frame
    (tmp_path / "stars.csv").write_text("x,y\n" + "".join(f"{x + 1},{y + 1}\n" for y, x in places[:3]))
    user.drop(path)
    user.drop(tmp_path / "stars.csv")
    step = user.bench.source_step
    step.choice.value = 1
    user.press(step.choose_button)
    user.wait()
    np.testing.assert_allclose(user.layers["Stars"].data, places[:3])


def test_every_export_writes_its_file(user, cube, tmp_path, monkeypatch):
    user.drop(cube)
    user.run()
    starts = {
        ".fits": b"SIMPLE",
        ".psf": b"SIMPLE",
        ".png": b"\x89PNG",
        ".pdf": b"%PDF",
        ".csv": b"",
        ".ecsv": b"# %ECSV",
    }
    for k, export in enumerate(EXPORTS):
        user.bench.save_step.format.native.setCurrentIndex(k)
        save_as(user, monkeypatch, tmp_path / f"out{k}")
        assert user.message.startswith("Saved"), user.message
        assert (tmp_path / f"out{k}{export.suffix}").read_bytes().startswith(starts[export.suffix])
        if "photutils" in export.label:
            exec(QApplication.clipboard().text(), names := {})
            assert type(names["psf"]).__name__ == "ImagePSF"


def test_a_file_is_replaced_only_after_a_yes(user, cube, tmp_path, monkeypatch):
    user.drop(cube)
    user.run()
    (tmp_path / "old.fits").write_text("precious")
    monkeypatch.setattr(QMessageBox, "exec", lambda box: QMessageBox.StandardButton.No)
    save_as(user, monkeypatch, tmp_path / "old")
    assert (tmp_path / "old.fits").read_text() == "precious"
    monkeypatch.setattr(QMessageBox, "exec", lambda box: QMessageBox.StandardButton.Yes)
    save_as(user, monkeypatch, tmp_path / "old")
    np.testing.assert_array_equal(solver.open_result(tmp_path / "old.fits").psf, user.state.result.psf)


def test_a_dropped_result_restores_data_settings_and_panels(user, stars, tmp_path):
    settings = solver.Settings.paper(upsampling=3, kappa=12.345, iterations=5, tolerance=1.2345678e-5)
    result = solver.reconstruct(solver.Stamps(stars, exclude=(1,)), settings)
    result.save(tmp_path / "saved.fits")
    user.drop(tmp_path / "saved.fits")
    assert user.state.settings == settings
    assert user.bench.settings.fields["upsampling"].value == 3
    assert user.bench.estimates.note.text() == "1 of 6 stamps is left out (by the user)."
    np.testing.assert_array_equal(user.layers["Iterations"].data[-1], result.psf)
    assert len(user.bench.plots.solve_plots.convergence.series["Cost"].yData) == len(result.costs) - 1
    assert f"{result.shape.fwhm:.3f} px" in user.bench.plots.numbers.text()
    assert user.message.startswith("Restored")


def test_a_saved_result_opens_with_the_settings_and_options_asked_for(user, stars, tmp_path):
    solver.reconstruct(solver.Stamps(stars, exclude=[1]), solver.Settings.paper()).save(tmp_path / "a.fits")
    user.bench.controller.open(tmp_path / "a.fits", solve=True, settings=solver.Settings.paper(kappa=2))
    user.wait()
    assert user.state.result.settings.kappa == 2 and len(user.state.history) == 2
    user.bench.controller.open(tmp_path / "a.fits", {"size": 15}, solve=True)
    user.wait()
    result = user.state.result
    assert (result.psf.shape, result.stamps.exclude, result.settings) == ((31, 31), (1,), solver.Settings.paper())
