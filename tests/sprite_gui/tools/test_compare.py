import numpy as np
from astropy.io import fits
from qtpy.QtWidgets import QFileDialog

import solver


def model(sigma):
    return np.exp(-np.sum((np.indices((81, 81)) - 40) ** 2, axis=0) / (2 * (4 * sigma) ** 2))


def test_a_dropped_model_is_compared_and_matched_and_the_work_stays(user, stars, tmp_path, monkeypatch):
    fits.writeto(tmp_path / "<b>.fits", model(1.5), fits.Header({"NXPSFS": 1}))
    user.open(stars)
    user.run()
    result = user.state.result
    user.drop(tmp_path / "<b>.fits")
    view = user.bench.canvas.current
    assert user.state.result is result and "&lt;b&gt;.fits" in user.bench.view_bar.caption.text()
    assert user.visible == ["Measured PSF", "Model", "PSF \N{MINUS SIGN} model", "Significance"]
    cells = {view.table.item(k, 0).text(): view.table.item(k, 1).text() for k in range(view.table.rowCount())}
    assert cells["FWHM (px)"].startswith("-0.7") and "±" in cells["e1"]
    assert user.layers["Significance"].data.max() > 10
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (str(tmp_path / "kernel"), ""))
    user.press(view.kernel_button)
    user.wait()
    assert "matches the model to 0." in user.message and (tmp_path / "kernel.fits").exists()

    # On this tab any file is a model, and what it does not say is asked for.
    np.save(tmp_path / "plain.npy", model(1.2))
    user.drop(tmp_path / "plain.npy")
    assert "set the sampling" in view.notes.text() and user.visible == ["Measured PSF"]
    assert view.table.rowCount() == 0
    view.sampling.value = 4
    user.wait()
    assert np.abs(user.layers["Model"].data - result.psf[:, 3:-3]).max() < 0.01 * result.psf.max()


def test_a_model_is_turned_by_a_given_or_a_fitted_angle(user, stars, tmp_path):
    user.open(stars)
    user.run()
    y, x = np.indices((81, 81)) - 40
    fits.writeto(tmp_path / "long.fits", np.exp(-(x**2) / 90 - y**2 / 30), fits.Header({"NXPSFS": 1}))
    user.drop(tmp_path / "long.fits")
    view = user.bench.canvas.current
    view.rotation.value = 45
    user.wait()
    assert "turned by 45 degrees" in view.notes.text() and solver.measure_shape(user.layers["Model"].data, 2).e2 > 0.2
    view.fit_rotation.native.click()
    user.wait()
    assert "fits best turned by" in view.notes.text() and not view.rotation.enabled
