"""Each stage of the default's first guess earns its place: without it, a known truth is recovered worse."""

import numpy as np
import pytest

import solver
from solver.prior import adaptive, alternation
from solver.simulate import Seeing
from solver.simulate.families import FAMILIES

FIRST_GUESS = solver.Settings(recovery="none", positivity=False)


@pytest.mark.parametrize(
    ("source", "switched_off"),
    [
        (FAMILIES["Donut"].telescope, [(alternation, "widened", lambda posterior, _: posterior.synthesis)]),
        (
            FAMILIES["Adaptive optics"].telescope,
            [(adaptive, "finest_detail", lambda _: 0), (adaptive, "MOST_LATTICES", 1)],
        ),
        (Seeing(fwhm=1.1, ghost=0.0, spike=0.0), [(adaptive, "MOST_LATTICES", 1)]),
    ],
    ids=["widening", "resolution from the data", "a finer lattice"],
)
def test_a_stage_lowers_the_error(source, switched_off, observe, error_of, monkeypatch):
    scene = observe(source, count=20, size=(41, 43), snr=40.0)
    whole = error_of(solver.reconstruct(scene.stamps, FIRST_GUESS), scene)
    for change in switched_off:
        monkeypatch.setattr(*change)
    assert whole < 0.8 * error_of(solver.reconstruct(scene.stamps, FIRST_GUESS), scene)


def test_a_shared_residual_brings_a_finer_lattice(observe, error_of, monkeypatch):
    scene = observe(FAMILIES["Aberrated"].telescope, count=20, snr=40.0)
    monkeypatch.setattr(adaptive, "lattice_spacing", lambda *_: 1.4)
    monkeypatch.setattr(adaptive, "_outruns_lattice", lambda *_: False)
    checked = error_of(solver.reconstruct(scene.stamps, FIRST_GUESS), scene)
    monkeypatch.setattr(adaptive, "TOLERATED_MISFIT", np.inf)
    unchecked = solver.reconstruct(scene.stamps, FIRST_GUESS)
    assert checked < 0.3 * error_of(unchecked, scene) and "poor_fit" in {each.kind for each in unchecked.warnings}


def test_a_sky_that_has_been_subtracted_stays_zero_and_any_other_is_fitted(observe):
    assert not solver.reconstruct(observe().stamps, FIRST_GUESS).estimates.sky.any()
    scene = observe(sky=20.0)
    # The mean of a stamp has an error of 0.35.
    np.testing.assert_allclose(solver.reconstruct(scene.stamps, FIRST_GUESS).estimates.sky, scene.sky, atol=1.2)
