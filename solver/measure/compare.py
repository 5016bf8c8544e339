"""How far a PSF lies from the truth."""

import math

import numpy as np

from solver.base.arrays import Array
from solver.data.stamps import Truth
from solver.measure.interpolation import finite_image, resample

_ALIGNMENT_STEPS = 30


def aligned_truth(truth: Truth, psf: Array, upsampling: int) -> Array:
    """The truth sampled on the PSF's grid, shifted and scaled to fit it by least squares.

    Stars fix neither where the PSF's origin lies nor how much flux falls outside them, so neither counts as an error.
    """
    target = finite_image(psf)
    known = finite_image(truth.image)
    step = truth.upsampling / upsampling
    rows, columns = (
        (np.arange(size) - (size - 1) / 2) * step + (known_size - 1) / 2
        for size, known_size in zip(target.shape, known.shape, strict=True)
    )
    unit = np.abs(target).max()
    if unit == 0 or not known.any():
        return resample(known, rows, columns) * step**2
    known /= np.abs(known).max()
    nudge = 1e-4 * truth.upsampling
    shift = np.zeros(2)
    for _ in range(_ALIGNMENT_STEPS):
        model = resample(known, rows + shift[0], columns + shift[1])
        down = resample(known, rows + shift[0] + nudge, columns + shift[1]) - model
        across = resample(known, rows + shift[0], columns + shift[1] + nudge) - model
        design = np.array([model, down / nudge, across / nudge]).reshape(3, -1)
        scale, *moves = np.linalg.lstsq(design @ design.T, design @ target.ravel() / unit)[0]
        if not scale > 1e-12 or math.hypot(*moves) < 1e-5 * truth.upsampling * scale:
            break
        shift += np.clip(np.array(moves) / scale, -truth.upsampling / 2, truth.upsampling / 2)
    return np.asarray(model * np.vdot(model, target) / (np.vdot(model, model) or 1.0))


def pixel_error(psf: Array, aligned: Array) -> float:
    """The root sum of squares of the PSF's error, as a fraction of that of the aligned truth."""
    norm = float(np.linalg.norm(aligned))
    return float(np.linalg.norm(psf - aligned)) / norm if norm > 0 else math.nan
