"""Loosening the prior where the wings hold more than the core led it to expect: spikes, ghosts and lopsided haloes."""

import numpy as np
from scipy import fft
from scipy.ndimage import fourier_gaussian

from solver.base.arrays import Array
from solver.prior.modes import ORDERS
from solver.prior.posterior import Posterior
from solver.prior.synthesis import Synthesis

WINDOWS = (2.0, 4.0, 8.0)
SIGNIFICANCE = 4.0
MOST_EXCESS = 1e4
# No node of a PSF of unit flux needs more.
WIDEST = 0.2
# Noise alone gives the lobes of one order this mean square about one time in twenty-five.
LOBE_THRESHOLD = 2.5
# A mode that lies this many prior sigmas from zero is held back by its prior.
STRAINED_MODE = 2.5


def widened(posterior: Posterior, coefficients: Array) -> Synthesis:
    """The posterior's synthesis with larger sigmas wherever the fit so far shows significant excess."""
    synthesis, data, weights = posterior.synthesis, posterior.data, posterior.node_weights
    lattice = synthesis.lattice
    sigmas = synthesis.sigmas.copy()
    nodes = sigmas[: lattice.count]
    wanted = nodes * np.sqrt(1 + _excess_variance(synthesis, coefficients[: lattice.count], weights))
    nodes[:] = np.maximum(nodes, np.minimum(wanted, WIDEST))

    # What the stamps say of each lobe with no prior: the fit's lopsided part, plus what the fit has left over.
    modes, lopsided = lattice.modes, synthesis.sigmas * coefficients
    lopsided[lattice.count :][modes.orders <= 0] = 0
    left_over = -synthesis.to_nodes(data.cost_and_gradient(synthesis.forward(coefficients))[1])
    information = modes.weighted_norms(weights)
    scores = modes.adjoint(weights * lattice.node_fluxes(lopsided) + left_over)
    for order in ORDERS:
        lobes = modes.lobes & (modes.orders == order) & (information > 0)
        excess = np.sum(scores[lobes] ** 2 / information[lobes] - LOBE_THRESHOLD)
        if excess > 0:
            # Doubled, since the inner lobe sets this size and the outer one often falls off more slowly.
            size = np.sqrt(4 * excess / information[lobes].sum())
            sigmas[lattice.count :][lobes] = np.maximum(sigmas[lattice.count :][lobes], size)
    strained = np.maximum(1, np.abs(coefficients[lattice.count :]) / STRAINED_MODE)
    sigmas[lattice.count :] *= np.minimum(strained, np.sqrt(MOST_EXCESS))
    return Synthesis(lattice, synthesis.prior, sigmas)


def _excess_variance(synthesis: Synthesis, values: Array, weights: Array) -> Array:
    """By what fraction each node's prior variance falls short, from the local mean square of the fitted values."""
    prior, shape = synthesis.prior, synthesis.lattice.shape
    transfer, share = prior.passband()
    log_strengths = np.linspace(-28, 28, 200)
    signal = np.exp(log_strengths)[:, None] * transfer**2
    passed = signal / (1 + signal)
    strength = np.log(synthesis.sigmas[: len(weights)] ** 2 * weights + 1e-300)
    # The mean square that a right prior gives, and how that rises with the true variance.
    expected, response = (
        np.exp(np.interp(strength, log_strengths, np.log(passed**power @ share))).reshape(shape) for power in (1, 2)
    )
    spectrum = fft.rfft2(values.reshape(shape) ** 2 / expected)
    excess = np.zeros(shape)
    for window in WINDOWS:
        mean = fft.irfft2(fourier_gaussian(spectrum, window, shape[1]), shape)
        # The cube root makes a chi-squared of few degrees of freedom nearly Gaussian.
        variance = 2 / (9 * (1 + 4 * np.pi * window**2 * expected**2 / response))
        gate = np.clip((np.cbrt(mean) - 1 + variance) / np.sqrt(variance) - SIGNIFICANCE, 0, 1)
        excess = np.maximum(excess, gate * (mean - 1) * expected / response)
    return np.minimum(excess.ravel(), MOST_EXCESS)
