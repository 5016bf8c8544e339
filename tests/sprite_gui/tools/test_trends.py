import shlex

import numpy as np
import pytest

import solver
from sprite_gui.app.dispatcher import main
from sprite_gui.samples import sample_path


def width(user):
    return solver.measure_shape(user.layers["PSF along the trend"].data, 2).fwhm


def test_a_trend_is_shown_modelled_fixed_and_copied(user, tmp_path, monkeypatch, capsys):
    user.drop(sample_path("colours"))
    user.run()
    assert "changes with the stars' colour" in user.warnings[0]
    user.show("Trends")
    view = user.bench.canvas.current
    assert view.plots.table.item(0, 0).text() == "colour" and "<b>colour</b>" in user.bench.view_bar.caption.text()
    colours, widths = view.plots.widths.series["used"].getData()
    assert np.std(widths - np.interp(colours, *view.plots.widths.series["fit"].getData())) < np.std(widths) / 2
    assert not view.fix_button.enabled
    user.press(view.model_button)
    user.wait()
    assert user.state.result.settings.vary_with == ("colour",) and not user.warnings
    red = width(user)
    view.along.value = 0
    user.wait()
    assert width(user) < 0.93 * red
    numbers = user.copy("Copy the numbers").splitlines()
    assert numbers[0].startswith("PSF at colour") and numbers[0] in user.bench.plots.numbers.text()
    assert float(numbers[1].split()[1]) == pytest.approx(width(user), abs=0.002)
    user.press(view.fix_button)
    user.wait()
    assert user.state.result.shape.fwhm == pytest.approx(width(user), rel=1e-3)

    names = {}
    exec(user.copy("Copy as Python"), names)
    np.testing.assert_array_equal(names["result"].psf, user.state.result.psf)
    monkeypatch.chdir(tmp_path)
    assert main([*shlex.split(user.copy("Copy as command"))[1:], "--trends"]) == 0
    np.testing.assert_array_equal(solver.open_result("psf.fits").psf, user.state.result.psf)
    assert "Trend colour: significant" in capsys.readouterr().out

    user.drop(sample_path("dirty"))
    assert user.state.settings.vary_with == () and "constant again" in user.message


def test_a_property_that_was_not_tried_says_why(user, tmp_path):
    stamps = solver.load(sample_path("colours"))
    solver.reconstruct(solver.Stamps(stamps.data[:20], properties={"gain": 2})).save(tmp_path / "a.fits")
    user.drop(tmp_path / "a.fits")
    user.show("Trends")
    table = user.bench.canvas.current.plots.table
    row = table.rowCount() - 1
    assert [table.item(row, k).text() for k in (0, 1)] == ["gain", "Not tried: every star has the same value"]
    table.cellClicked.emit(row, 0)
    user.wait()
    assert "<b>gain</b> was not tried, as every star" in user.bench.view_bar.caption.text()


def test_the_warnings_button_models_the_trend(user):
    user.drop(sample_path("colours"))
    user.run()
    user.press(user.bench.run_step.warning_rows[0].button)
    user.wait()
    assert user.bench.forms["settings"].vary_with.value == "colour" and not user.warnings


def test_a_star_lists_columns_outlast_removing_a_star(user, tmp_path):
    places = solver.load(sample_path("frame")).positions[:12]
    (tmp_path / "stars.csv").write_text(
        "X_IMAGE,Y_IMAGE,mag\n" + "".join(f"{x + 1},{y + 1},{k}\n" for k, (y, x) in enumerate(places))
    )
    user.drop(sample_path("frame"), tmp_path / "stars.csv")
    user.click_canvas(places[3])
    user.press(user.bench.canvas.current.remove_button)
    user.wait()
    assert user.state.stamps.properties["mag"].tolist() == [0, 1, 2, *range(4, 12)]
