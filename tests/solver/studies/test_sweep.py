import numpy as np
import pytest

import solver
from solver.base.tasks import finish
from solver.simulate import Observation, Telescope, simulate
from solver.studies.sweep import iterate_sweep


@pytest.fixture(scope="module")
def stamps():
    return simulate(Telescope(), Observation(count=10, size=(21, 23), snr=15), seed=3)


def test_left_out_stars_and_the_truth_both_call_for_a_threshold_on_faint_stars(stamps):
    result = solver.reconstruct(stamps, solver.Settings.paper(kappa=0, iterations=30))
    sweep = finish(iterate_sweep(result, kappas=[3]))
    assert [(each.dictionary, each.kappa) for each in sweep.candidates[:2]] == [("starlet", 0), ("starlet", 3)]
    assert sweep.star_errors.shape == (10, 4)
    assert sweep.candidates[sweep.best].kappa == sweep.candidates[sweep.truest].kappa == 3
    np.testing.assert_array_equal(sweep.psfs[0], result.psf)


def test_a_sweep_needs_a_sparse_recovery(stamps):
    with pytest.raises(solver.InputError, match="without a sparse recovery"):
        next(iterate_sweep(solver.reconstruct(stamps, solver.Settings(recovery="none"))))
