"""An approximate inverse of the posterior's curvature, which bright stars make very stiff."""

import numpy as np
from scipy import fft
from scipy.special import j0

from solver.base.arrays import Array
from solver.prior.core_model import CoreKernel, spd_inverse
from solver.prior.prior import CORE_RADIUS
from solver.prior.synthesis import Synthesis

# In lattice spacings. The core's nodes reach the data out to the skirt, and the wings' part overlaps the core's.
SKIRT_RADIUS = 14.0
WINGS_FADE_IN = (6.0, 9.0)
RING_STEP = 0.5
LEVEL_RATIO = 30.0


class Preconditioner:
    """A dense inverse for the core and the round modes, plus a few Wiener filters blended across the wings.

    The core's data enter as the core fit saw them, aliasing included; the data beyond are taken as evenly spread.
    """

    def __init__(self, synthesis: Synthesis, density: Array, core_information: Array) -> None:
        self._lattice = lattice = synthesis.lattice
        sigmas, weights = synthesis.sigmas, synthesis.node_weights(density)
        self._mode_curvatures = 1 + sigmas[lattice.count :] ** 2 * lattice.modes.weighted_norms(weights)
        round_modes = lattice.count + np.arange(lattice.modes.round_profiles.shape[1])
        self._dense = np.concatenate([lattice.core, np.setdiff1d(round_modes, lattice.core)])
        information = _dense_information(synthesis, weights, core_information, np.isin(self._dense, round_modes))
        scales = sigmas[self._dense]
        self._inverse = spd_inverse(information * np.outer(scales, scales) + np.eye(len(scales)))

        in_wings = np.interp(lattice.radii[: lattice.count], WINGS_FADE_IN, (0, 1))
        heights = np.log1p(sigmas[: lattice.count] ** 2 * weights) / np.log(LEVEL_RATIO)
        levels = np.arange(int(heights[in_wings > 0].max() + 1.5))
        shares = np.maximum(0, 1 - np.abs(np.minimum(heights, levels[-1]) - levels[:, None]))
        self._blend = (np.sqrt(shares) * in_wings).astype(np.float32).reshape(-1, *lattice.shape)
        steps = np.array(lattice.period) / lattice.shape / lattice.spacing
        frequency = np.hypot(fft.fftfreq(lattice.shape[0], steps[0])[:, None], fft.rfftfreq(lattice.shape[1], steps[1]))
        signal = (LEVEL_RATIO ** levels[1:, None, None] - 1) * synthesis.prior.transfer(frequency) ** 2
        self._filters = (1 / (1 + signal)).astype(np.float32)

    def __call__(self, residual: Array) -> Array:
        count, shape = self._lattice.count, self._lattice.shape
        parts = self._blend * residual[:count].reshape(shape).astype(np.float32)
        if len(parts) > 1:
            parts[1:] = fft.irfft2(fft.rfft2(parts[1:]) * self._filters, shape)
        descent = np.concatenate([(parts * self._blend).sum(axis=0).ravel(), residual[count:] / self._mode_curvatures])
        descent[self._dense[self._dense >= count]] = 0
        descent[self._dense] += self._inverse @ residual[self._dense]
        return descent


def _dense_information(synthesis: Synthesis, weights: Array, core_information: Array, is_round: Array) -> Array:
    """The data's curvature for the core's coefficients followed by the other round modes."""
    lattice, prior = synthesis.lattice, synthesis.prior
    radii, core = lattice.radii[: lattice.count], slice(len(lattice.core))
    ring_radii, profiles = _filtered_profiles(synthesis)
    rings = np.rint(radii / RING_STEP).astype(int)

    skirt = np.flatnonzero((radii > CORE_RADIUS) & (radii <= SKIRT_RADIUS))
    kernel = CoreKernel(lattice, len(skirt))
    kernel.update(prior, lattice.nodes[skirt])
    design = np.zeros((len(skirt), len(is_round)))
    design[:, core] = kernel.design()[:, :-1]
    design[:, is_round] += ~np.isin(skirt, lattice.core_nodes)[:, None] * profiles[rings[skirt]]
    design *= np.sqrt(weights[skirt, None])
    information = design.T @ design

    far = radii > SKIRT_RADIUS
    ring_weights = np.bincount(rings[far], weights[far], len(ring_radii))
    information[np.ix_(is_round, is_round)] += profiles.T @ (ring_weights[:, None] * profiles)

    # The core fit saw only the best stars.
    frequency = (np.arange(100) + 0.5) / 100 * prior.cutoff
    power = prior.transfer(frequency) ** 2 @ frequency * 2 * np.pi * prior.cutoff / 100
    central = np.flatnonzero(radii[lattice.core_nodes] < 0.7 * CORE_RADIUS)
    more_data = power * weights[lattice.core[central]].sum() / np.diag(core_information)[central].sum()
    information[core, core] += more_data * core_information
    return np.asarray(information)


def _filtered_profiles(synthesis: Synthesis) -> tuple[Array, Array]:
    """The round modes after the filter, at radii `RING_STEP` apart. The broad ones pass it nearly unchanged."""
    modes, prior = synthesis.lattice.modes, synthesis.prior
    radii = np.arange(0, modes.profile_radii[-1] + RING_STEP, RING_STEP)
    profiles = modes.round_profiles[np.searchsorted(modes.profile_radii[:-1], radii - 1e-9)]
    near, narrow = radii <= 40, np.flatnonzero((modes.orders == 0) & (modes.radii < 26))
    step = prior.cutoff / 80
    frequency = (np.arange(80) + 0.5) * step
    bessel = j0(2 * np.pi * np.outer(radii[near], frequency))
    spectra = bessel.T @ (profiles[np.ix_(near, narrow)] * (2 * np.pi * RING_STEP * radii[near, None]))
    profiles[np.ix_(near, narrow)] = bessel * (2 * np.pi * step * frequency * prior.transfer(frequency)) @ spectra
    return radii, profiles
