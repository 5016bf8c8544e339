from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import solver
from solver.base.threads import on_one_thread
from solver.simulate import Observation, Telescope, simulate


@pytest.fixture(autouse=True)
def two_threads():
    """Parallel tests start with one, which would leave nothing to limit."""
    limits = threadpool_limits(2, "blas")
    with threadpool_limits():  # lets other threads set limits again
        pass
    yield
    with limits:
        pass


def blas_threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


def test_every_thread_gets_the_limit_and_lifts_it():
    def during():
        return next(on_one_thread(blas_threads() for _ in range(1)))

    solver.reconstruct(simulate(Telescope(), Observation(size=15)), solver.Settings.paper(iterations=1))
    before = blas_threads()
    with ThreadPoolExecutor(1) as other:
        assert {*during(), *other.submit(during).result(), *during()} == {1}
    assert blas_threads() == before


def test_a_solve_gives_the_same_digits_on_any_thread():
    stamps = simulate(Telescope(), Observation(size=21), seed=1)
    here = solver.reconstruct(stamps).psf
    with ThreadPoolExecutor(2) as others:
        for result in others.map(solver.reconstruct, [stamps] * 2):
            np.testing.assert_array_equal(result.psf, here)
