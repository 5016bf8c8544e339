import numpy as np
import pytest

from solver.prior import core_model
from solver.prior.prior import START, Lattice, Prior


@pytest.mark.parametrize("count", [80, 700], ids=["fewer pixels than unknowns", "more"])
@pytest.mark.parametrize("cholesky_fails", [False, True])
def test_the_posterior_matches_the_inverse_of_the_datas_covariance(random, monkeypatch, count, cholesky_fails):
    if cholesky_fails:
        monkeypatch.setattr(core_model.lapack, "dpotrf", lambda matrix, lower: (matrix, 1))
    lattice, prior = Lattice((15, 17), 0.42), Prior(START)
    kernel = core_model.CoreKernel(lattice, count)
    kernel.update(prior, random.uniform(-6, 6, (count, 2)))
    whitened, columns = random.normal(size=count), random.normal(size=(count, 3))
    fit = core_model.CorePosterior(kernel, prior, random.uniform(200, 400, count), whitened)
    precision = np.linalg.inv(fit.design @ fit.design.T + np.eye(count))
    np.testing.assert_allclose(fit.residuals, precision @ whitened, atol=1e-7)
    np.testing.assert_allclose(fit.coefficients, fit.design.T @ precision @ whitened, atol=1e-6)
    np.testing.assert_allclose(fit.leverage, 1 - np.diag(precision), atol=2e-6)
    np.testing.assert_allclose(fit.marginal_products(columns), columns.T @ precision @ columns, atol=1e-6)
