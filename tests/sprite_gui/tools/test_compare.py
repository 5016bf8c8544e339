import numpy as np
from astropy.io import fits
from qtpy.QtWidgets import QFileDialog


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
    assert "fwhm: -0.7" in view.numbers.text() and user.layers["Significance"].data.max() > 10
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (str(tmp_path / "kernel"), ""))
    user.press(view.kernel_button)
    user.wait()
    assert "matches the model to 0." in user.message and (tmp_path / "kernel.fits").exists()

    # On this tab any file is a model, and what it does not say is asked for.
    np.save(tmp_path / "plain.npy", model(1.2))
    user.drop(tmp_path / "plain.npy")
    assert "set the sampling" in view.numbers.text() and user.visible == ["Measured PSF"]
    view.sampling.value = 4
    user.wait()
    assert np.abs(user.layers["Model"].data - result.psf[:, 3:-3]).max() < 0.01 * result.psf.max()
