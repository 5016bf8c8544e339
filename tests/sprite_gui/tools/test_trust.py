"""Error bars and the checks of a fit, in the window."""

import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog

import solver
from solver.analysis.pixel_phase import pixel_phase
from solver.figures import report
from sprite_gui.kit.text import with_error
from sprite_gui.samples import sample_path

SIGMA = 1.2


@pytest.fixture
def solved(user, stars):
    user.open(stars)
    user.run()
    return user


def test_error_bars_are_the_librarys_and_go_with_their_result(solved):
    user, plots = solved, solved.bench.plots
    assert "±" not in plots.numbers.text()
    user.press(plots.error_button)
    user.wait()
    shape, spread = user.state.result.shape, solver.uncertainty(user.state.result)
    assert with_error(shape.fwhm, spread.fwhm, 3) in plots.numbers.text()
    assert np.ptp(plots.solve_plots.ellipticity.series["PSF error"].xData) == pytest.approx(2 * spread.e1)
    assert np.ptp(plots.solve_plots.ellipticity.series["PSF error"].yData) == pytest.approx(2 * spread.e2)
    assert np.ptp(plots.solve_plots.widths.series["PSF error"].xData) == pytest.approx(2 * spread.fwhm)
    assert user.copy("Copy the numbers").count("±") == 4
    user.click_row(0, tick=True)
    user.run()
    assert "±" not in plots.numbers.text()


def test_error_bars_can_be_stopped(solved):
    button = solved.bench.plots.error_button
    solved.press(button)
    assert button.text().startswith("Stop")
    solved.press(button)
    solved.wait()
    assert solved.state.spread is None
    assert button.text() == "± Error bars"


def test_the_checks_of_gaussian_stars_follow_the_closed_forms(solved):
    plots = solved.tool("Trust").plots
    assert solved.visible == ["PSF", "One-sigma error"]
    np.testing.assert_array_equal(solved.layers["One-sigma error"].data, solved.state.spread.psf)
    solved.wait(lambda: "PSF" in plots.mtf.series)
    radii, fractions = plots.energy.series["PSF"].getData()
    np.testing.assert_allclose(fractions, 1 - np.exp(-(radii**2) / (2 * SIGMA**2)), atol=0.03)
    frequencies, transfer = plots.mtf.series["PSF"].getData()
    np.testing.assert_allclose(transfer, np.exp(-2 * (np.pi * SIGMA * frequencies) ** 2), atol=0.03)
    assert list(plots.mtf.series["Detector Nyquist"].xData) == [0.5, 0.5]
    np.testing.assert_allclose(plots.chi_squared.series["used"].yData, 1, atol=0.3)
    counts, expected = plots.histogram.series["PSF"].yData[::2], plots.histogram.series["Unit Gaussian"].yData
    assert np.all(np.abs(counts - expected) < 5 * np.sqrt(expected + 1))


def test_the_report_is_saved_with_the_error_bars(solved, tmp_path, monkeypatch):
    solved.tool("Trust")
    given, save = [], report.save_report
    monkeypatch.setattr(report, "save_report", lambda *a, **k: given.append(k["spread"]) or save(*a, **k))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (str(tmp_path / "report"), ""))
    solved.bench.save_step.format.native.setCurrentText("Report (PDF)")
    solved.press(solved.bench.save_step.save_button)
    solved.wait()
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert given == [solved.state.spread]


def test_a_value_is_rounded_to_two_digits_of_its_error():
    assert with_error(1.23456, 0.0123, 3) == "1.235 ± 0.012"
    assert with_error(0.1, float("nan"), 4, "+") == "+0.1000"


def test_the_pixel_page_shows_what_the_dithers_gained(user):
    user.drop(sample_path("dithered"))
    user.run()
    plots = user.tool("Trust").plots
    assert plots.flux.isHidden()
    plots.pixel_button.click()
    user.wait(lambda: "Along x" in plots.flux.series)
    found = pixel_phase(user.state.result)
    assert plots.mtf.isHidden() and not plots.flux.isHidden()
    assert "30 linked stars repeat" in plots.note.text()
    np.testing.assert_allclose(plots.map.image, 100 * (found.response - 1))
    np.testing.assert_allclose(plots.flux.series["Along x"].yData, 100 * found.flux_residuals[user.state.result.used])
