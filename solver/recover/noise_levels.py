"""The noise of the gradient's wavelet coefficients (the paper's vector lambda), which sets the thresholds."""

import numpy as np
from scipy.ndimage import gaussian_filter

from solver.base.arrays import MAD_TO_SIGMA, Array
from solver.base.tasks import Task
from solver.operators.dictionaries import Dictionary
from solver.stars.data_term import DataTerm


def relative_levels(data: DataTerm, dictionary: Dictionary) -> Array:
    """How the noise varies over each band when pixels have their own variances; 1 where it is typical."""
    density = np.maximum(data.density / data.density.max(), 1e-8)
    bands = []
    for scale in range(dictionary.scales + 1):
        density = gaussian_filter(density, 0.7 * 2**scale, mode="nearest", truncate=3)
        bands += [np.sqrt(density)] * dictionary.bands_per_scale
    return np.array(bands[: dictionary.shape[0]], np.float32)


def mad_levels(gradient: Array, dictionary: Dictionary, relative: Array | None) -> Array:
    """One level a band, from the MAD of the gradient's coefficients, shaped by `relative` if given."""
    bands = dictionary.forward(gradient)
    if relative is not None:
        bands /= relative
    flat = bands.reshape(len(bands), -1)
    middle = flat.shape[1] // 2  # the sides are odd, so this is the median
    flat -= np.partition(flat, middle, axis=1)[:, middle, None]
    levels = MAD_TO_SIGMA * np.partition(np.abs(flat), middle, axis=1)[:, middle, None, None]
    return np.asarray(levels * (np.float32(1) if relative is None else relative), np.float32)


def simulated_levels(data: DataTerm, dictionary: Dictionary, realisations: int) -> Task[Array]:
    """A level for each coefficient: the standard deviation of Phi M^T n over draws of unit white noise n."""
    random = np.random.default_rng(0)
    power = np.zeros(dictionary.shape)
    for _ in range(realisations):
        noise = random.standard_normal(data.target.shape, np.float32)
        power += np.square(dictionary.forward(data.spread(noise)), dtype=float)
        yield None
    return np.sqrt(power / realisations).astype(np.float32)
