"""Each stage of the default's first guess earns its place: without it, a known truth is recovered worse."""

import numpy as np

import solver
from solver.prior import adaptive
from solver.simulate import Seeing

FIRST_GUESS = solver.Settings(recovery="none", positivity=False)


def test_widening_lets_the_prior_follow_a_ghost_and_a_spike(observe, error_of, monkeypatch):
    scene = observe(Seeing(), size=(41, 43), snr=35.0)
    widened = error_of(solver.reconstruct(scene.stamps, FIRST_GUESS), scene)
    monkeypatch.setattr(adaptive, "widened", lambda synthesis, *_: synthesis)
    assert widened < 0.95 * error_of(solver.reconstruct(scene.stamps, FIRST_GUESS), scene)


def test_a_sky_that_has_been_subtracted_stays_zero_and_any_other_is_fitted(observe):
    assert not solver.reconstruct(observe().stamps, FIRST_GUESS).estimates.sky.any()
    scene = observe(sky=20.0)
    # The mean of a stamp has an error of 0.35.
    np.testing.assert_allclose(solver.reconstruct(scene.stamps, FIRST_GUESS).estimates.sky, scene.sky, atol=1.2)


def test_a_cusp_gets_a_finer_lattice(observe, error_of, monkeypatch):
    scene = observe(Seeing(fwhm=3, beta=1.5), snr=45.0)
    refined = error_of(solver.reconstruct(scene.stamps, FIRST_GUESS), scene)
    monkeypatch.setattr(adaptive, "MOST_LATTICES", 1)
    assert refined < 0.8 * error_of(solver.reconstruct(scene.stamps, FIRST_GUESS), scene)
