import copy

import numpy as np
import pytest

import solver

PRESETS = pytest.mark.parametrize("settings", [solver.Settings(), solver.Settings.paper()], ids=["default", "paper"])


@pytest.fixture(scope="module")
def data(observe):
    return observe(count=8, flux_spread=0.3, cosmic_rays=0.2).stamps.data


@PRESETS
@pytest.mark.parametrize(
    ("change", "undo"),
    [
        (lambda data: data * 1e-20, np.asarray),
        (lambda data: data * 1e12, np.asarray),
        (lambda data: data.transpose(0, 2, 1), np.transpose),
        (lambda data: data[:, ::-1], np.flipud),
        (lambda data: data[:, :, ::-1], np.fliplr),
    ],
    ids=["tiny unit", "huge unit", "transpose", "flip rows", "flip columns"],
)
def test_the_psf_follows_the_data(data, settings, change, undo):
    expected = solver.reconstruct(data, settings).psf
    # float32 rounding moves where the iterations stop, by a small part of the PSF's statistical error.
    np.testing.assert_allclose(
        undo(solver.reconstruct(change(data), settings).psf), expected, atol=5e-4 * expected.max()
    )


@PRESETS
def test_the_order_of_the_stamps_and_a_second_run_change_nothing(data, settings, random):
    order = random.permutation(len(data))
    first, shuffled = solver.reconstruct(data, settings), solver.reconstruct(data[order], settings)
    np.testing.assert_array_equal(solver.reconstruct(data, settings).psf, first.psf)
    np.testing.assert_allclose(shuffled.psf, first.psf, atol=1e-6 * first.psf.max())
    np.testing.assert_allclose(shuffled.centres, first.centres[order], atol=1e-6)


@pytest.mark.parametrize("preset", [solver.Settings, solver.Settings.paper], ids=["default", "paper"])
@pytest.mark.parametrize("snr", [10.0, 30.0])
def test_more_iterations_never_make_it_materially_worse(observe, error_of, preset, snr):
    scene = observe(count=6, snr=snr)
    errors = [error_of(solver.reconstruct(scene.stamps, preset(iterations=n, tolerance=0.0)), scene) for n in (50, 600)]
    assert errors[1] < 1.1 * errors[0]


def test_arguments_are_left_alone_and_nothing_is_printed(data, capfd):
    given = data.copy()
    stamps = solver.Stamps(given)
    before = copy.deepcopy(stamps.data)
    solver.uncertainty(solver.reconstruct(stamps))
    np.testing.assert_array_equal(given, data)
    np.testing.assert_array_equal(stamps.data, before)
    assert given.flags.writeable
    assert capfd.readouterr() == ("", "")


def test_the_residuals_are_the_data_minus_the_stated_model(clean, clean_result):
    result, psf = clean_result, clean_result.psf
    rows, columns = (
        np.sinc(2 * (np.arange(pixels)[:, None] - centre) + samples // 2 - np.arange(samples))
        for pixels, centre, samples in zip((27, 31), result.centres[0], psf.shape, strict=True)
    )
    model = 4 * result.fluxes[0] * rows @ psf @ columns.T + result.estimates.sky[0]
    np.testing.assert_allclose(clean.stamps.data[0] - result.residuals[0], model, atol=1e-3 * model.max())
